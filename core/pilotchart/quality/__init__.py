"""What an assignment costs in estimation error and rate."""
