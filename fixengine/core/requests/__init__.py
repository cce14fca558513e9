"""What clients and operators ask for: orders, cancels, replaces, status and kills. It may import every room."""
