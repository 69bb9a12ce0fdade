"""Means, deviations, quantiles and probabilities, with intervals that respect the design."""
