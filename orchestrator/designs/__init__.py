"""Points in the unit cube, and their refinement. Pure: no file, process or clock."""
