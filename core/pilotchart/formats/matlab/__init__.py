"""MATLAB and Octave files, parsed in a process of their own."""
