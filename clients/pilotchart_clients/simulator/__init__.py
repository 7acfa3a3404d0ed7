"""Drives a service with simulated UEs, through the client alone."""
