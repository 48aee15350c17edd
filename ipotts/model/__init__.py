"""Internal: the Potts model: problems, grids and neighbourhoods."""
