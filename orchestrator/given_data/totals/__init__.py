"""`analyze --method auto`: total effects from a table, through a surrogate fitted to its rows."""
