"""Moonbase's front: Phoenix Channels over a WebSocket.

Written from the venue's API document. Imports only `fixengine.sim`.
"""
