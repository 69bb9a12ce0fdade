# The G function of Glen and Isaacs. The true S1 start 0.587, 0.261, 0.037; ST 0.690, 0.356, 0.056.
seed: 1
inputs:
  x1: &unit {distribution: uniform, low: 0, high: 1}
  x2: *unit
  x3: *unit
  x4: *unit
  x5: *unit
  x6: *unit
model: {function: "models.py:g_function", vectorized: true}
method: {name: saltelli, estimator: D3}
stop: {half_width: 0.01}
