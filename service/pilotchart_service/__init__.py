"""The Pilotchart HTTP service."""
