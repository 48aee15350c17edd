"""Internal: from what the user names or passes to the arrays that a workflow solves."""
