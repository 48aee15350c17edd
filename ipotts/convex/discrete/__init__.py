"""Internal: the relaxation on the graph of pixels: messages, expansions and cuts."""
