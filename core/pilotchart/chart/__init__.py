"""Channel charting: an embedding in which UEs that would interfere lie close together."""
