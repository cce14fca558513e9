"""Tresso's fronts: FIX 4.2, REST, the order stream and market data, all on the same orders.

Written from the venue's specification. Imports only `fixengine.sim`.
"""
