"""`reuse`: earlier campaigns and tables, whose rows train the surrogate but never check it."""
