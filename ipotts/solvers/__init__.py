"""Internal: the iterative methods, their data step and the choice of gamma."""
