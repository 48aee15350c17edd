"""Internal: the relaxations that measure interfaces by finite differences."""
