"""`analyze`: indices from a sample that was not designed for them."""
