"""Internal: where each kind of scanner's file keeps its projections and geometry."""
