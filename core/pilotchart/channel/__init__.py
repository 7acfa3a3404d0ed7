"""From arrays, paths and measurements to covariances."""
