"""A UE as it was reported, its stored bytes, and what is prepared for it."""
