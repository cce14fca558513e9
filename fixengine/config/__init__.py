"""The configuration file, and how it is read. This module imports nothing, so `textfile` stays light."""
