"""The HTTP layer: access control, parsing of requests, and responses."""
