"""Internal: the projectors, their kernels and their filters."""
