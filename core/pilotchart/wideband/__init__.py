"""Channels with delays on one SRS comb offset: their statistics, delay bins and estimator."""
