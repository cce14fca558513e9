"""Other programs' protocols, translated to and from fixengine. They hold no order logic.

They may import `fixengine`, which finds them by entry point and never imports them. No bridge imports another.
"""
