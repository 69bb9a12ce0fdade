"""One point to outputs, or to a failure with its reason."""
