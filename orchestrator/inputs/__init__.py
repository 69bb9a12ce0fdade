"""The uncertain inputs: their distributions, and the map from the unit cube to their values."""
