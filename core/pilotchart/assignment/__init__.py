"""Pilot assignment methods. Each gives an (N,) array of pilots, in a `Population`'s order."""
