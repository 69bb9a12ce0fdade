"""`auto`: indices from cross-fitted surrogates, corrected and bounded by held-out runs."""
