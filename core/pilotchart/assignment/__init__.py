"""Ways to hand out pilots."""
