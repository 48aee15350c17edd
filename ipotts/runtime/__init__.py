"""Internal: compilation, threads, array libraries and memory, shared by every layer above."""
