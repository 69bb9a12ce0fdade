"""`ask` and `tell`: a campaign whose runs are made elsewhere."""
