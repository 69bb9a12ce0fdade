"""A campaign from start to stop: the loop, and what it leans on."""
