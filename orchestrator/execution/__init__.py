"""Many points through joblib, here or on a cluster."""
