"""Tools that know nothing of radio: compiling, threads, array types and validation."""
