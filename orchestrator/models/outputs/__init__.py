"""From what a run leaves behind to its outputs."""
