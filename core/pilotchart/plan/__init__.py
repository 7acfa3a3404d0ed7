"""The live plan of a cell or a network: its UEs, their pilots, and every operation on them."""
