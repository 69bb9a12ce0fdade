"""Indices from any fair sample: order the output by an input, smooth it, compare variances.

The methods are from Plischke's talk "Computing global sensitivity measures from given samples"
and his note "How to compute variance-based sensitivity indicators with your spreadsheet software".
"""
