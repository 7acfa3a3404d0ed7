"""Rebuilds that were asked for, and the runners that carry them out."""
