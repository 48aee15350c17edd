"""Internal: convolution and point-spread functions."""
