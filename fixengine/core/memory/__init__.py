"""What the core holds in memory, and its indexes. It decides nothing, and imports no other room."""
