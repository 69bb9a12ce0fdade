"""`rlhs` and `roa`: Tong's replicated designs, refined level by level."""
