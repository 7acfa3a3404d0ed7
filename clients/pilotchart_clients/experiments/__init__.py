"""The paper's experiments: trials, their statistics, and the figures drawn from them."""
