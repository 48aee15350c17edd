"""Envelope minimization, and segmentation with curvature on top of it."""
