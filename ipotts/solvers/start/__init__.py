"""Internal: warm starts, from coarse to fine, and the levels that come with them."""
