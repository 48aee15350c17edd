"""Internal: exact solvers for one line, and the sweep over all lines of a direction."""
