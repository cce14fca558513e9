"""The acceptor's side of FIX, for every simulator that speaks it: framing, sessions and sequence numbers.

A venue subclasses `acceptor.Acceptor` for each port, and `simulator.FixSimulator` for its controls.
"""
