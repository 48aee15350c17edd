"""Internal: boundaries between the pixels, shading and detail."""
