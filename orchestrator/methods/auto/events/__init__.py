"""Events under `auto`: a surrogate finds the limit, and weighted runs correct and bound it."""
