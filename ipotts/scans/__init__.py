"""Internal: the geometry of a scan, and the corrections that make it fit the linear model."""
