"""Fills, busts and fees, and the reports that tell a client how its order stands. It imports only `memory`."""
