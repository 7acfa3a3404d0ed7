"""Text files: their encoding, JSON, and tables of UEs."""
