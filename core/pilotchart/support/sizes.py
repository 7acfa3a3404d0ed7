"""The numbers of UEs at which the algorithms switch to approximations."""

DENSE_UP_TO = 2048
"""The most UEs for which N×N matrices are built: 32 MB each in double precision.

Past it the chart uses landmarks, pair costs become sums over pilots, and the search goes block by
block, so that time and memory grow about linearly.
"""
ROWS_AT_ONCE = 256
"""Rows of a matrix too large to hold that are computed together."""
