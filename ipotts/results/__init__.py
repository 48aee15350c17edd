"""Internal: a result, and how it is saved, tabulated and drawn."""
