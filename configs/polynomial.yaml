# Tong's polynomial, with his orthogonal arrays for pairs.
# The true S2 are 0.011 for x1 and x2, 0.172 for x3 and x4, and 0 for the other pairs.
seed: 1
inputs:
  x1: &range {distribution: uniform, low: 0, high: 2}
  x2: *range
  x3: *range
  x4: *range
model: {function: "models.py:polynomial", vectorized: true}
method: roa
stop: {half_width: 0.02}
