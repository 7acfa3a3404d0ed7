"""Clients of Pilotchart."""
