"""Placements at their venues: placing, cancelling, identifying reports, reconciling.

It imports only `accounting` and `memory`.
"""
