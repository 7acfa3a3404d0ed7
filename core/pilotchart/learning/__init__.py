"""Soundings in; links, channel estimates and training requests out."""
