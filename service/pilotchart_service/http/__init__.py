"""The HTTP face of the service: who may ask, what a request holds, and what is answered."""
