"""Arrays to indices and intervals. Pure: no file, process or clock."""
