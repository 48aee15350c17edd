"""Internal: what is estimated from the data: noise, gamma and levels."""
