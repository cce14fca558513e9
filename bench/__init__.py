"""The benchmark: one driver plays the desks and the venue, and each router in turn sits between them.

It imports nothing from fixengine, which it runs as a user would. It is not part of the wheel.
"""
