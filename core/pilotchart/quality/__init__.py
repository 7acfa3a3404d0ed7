"""How good an assignment is: the estimation error under pilot contamination, and the rate."""
