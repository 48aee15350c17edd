"""Internal: from the copies of a splitting to a partition, and down its true energy."""
