"""The service's operations on cells and networks, and their repository. None knows HTTP."""
