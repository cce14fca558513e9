"""An order does what it was asked or someone is told, and a venue that surprises us costs a break at worst.

The tests see only what a desk, a venue or an operator sees. They drive the engine's books and its clock, and read
nothing of its memory.
"""
