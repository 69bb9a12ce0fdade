"""`morris`: screening by elementary effects."""
