"""Kills real engine processes under load, and then checks that desks and venue agree. `scripts/kill-test` runs it.

`Trial` is the venue, the desks, their load and the checks. It knows nothing of how an engine dies: `killing` does.
"""
