"""What drives the loop in `run`: the folder, the back end, signals and the clock."""
