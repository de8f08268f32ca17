"""The machinery for compiled kernels: compiling, clocks, lazy imports and machine vectors."""
