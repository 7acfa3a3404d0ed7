"""What a search needs to know: what UEs cost each other when they share a pilot."""
