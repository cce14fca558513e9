"""A broker that follows the FIX specification: 4.2, 4.4 or 5.0 SP2, with its order state matrices."""
