"""Adapters between the core's instructions and reports and each venue's wire protocol.

They only translate. They may import `core`'s data types, `fix`, and `settings`; never a gateway or the store.
`interface` is all that a new adapter needs. `sockets`, `dialing` and `skew` are what ours have in common.
"""
