"""Channel statistics: from arrays, paths and measurements to covariances and their eigenmodes."""
