"""From a file to a result: what the commands do, as functions."""
