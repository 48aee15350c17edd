"""Internal: the Potts model, its problems and its results."""
