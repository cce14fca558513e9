"""The benchmark: one driver plays the desks and the venue, and each router in turn sits between them.

It runs fixengine as a user would, and imports it only to build a store, to call its API, or to time it with no
sockets. It is not part of the wheel.
"""
