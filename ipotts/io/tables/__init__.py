"""Internal: text tables, as people and spreadsheets write them."""
