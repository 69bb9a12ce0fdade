"""What every room shares: errors, array types, text, findings and the records of a result."""
