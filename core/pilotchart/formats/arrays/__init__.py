"""Named arrays, from NumPy, MATLAB or HDF5: which one holds the UEs, and along which axes."""
