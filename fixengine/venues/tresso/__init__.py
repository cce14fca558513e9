"""Tresso: orders by FIX 4.2 or REST, books by WebSocket or REST. `client` is a REST client that works alone.

It only translates, and imports what any adapter may. QuickFIX, httpx and websockets load only once they are needed.
"""
