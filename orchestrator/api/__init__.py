"""What Python programs call: `run`, `load`, `analyze`, `Study` and their `Result`."""
