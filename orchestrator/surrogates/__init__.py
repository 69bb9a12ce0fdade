"""Cheap stand-ins for the model: fit, predict, decompose. They know nothing of rounds."""
