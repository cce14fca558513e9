"""The HTTP API and the blotter."""
