"""Internal: the iterative methods, their data step and the loop that drives them."""
