"""What a caller can do, and the repository that it is done to. Nothing here knows HTTP."""
