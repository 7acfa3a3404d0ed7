"""MATLAB, Octave and HDF5 files and workbooks, parsed in a process of their own."""
