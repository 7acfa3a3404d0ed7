"""Pilot assignment for massive MIMO cells."""
