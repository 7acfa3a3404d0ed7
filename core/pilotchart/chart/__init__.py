"""The interference map."""
