"""Internal: one file for each format of arrays."""
