"""`rbd`: random balance designs."""
