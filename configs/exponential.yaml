# Tong's exponential function. The true S1 are 0.287 for x1 and 0.1057 for the others.
seed: 1
inputs:
  x1: &unit {distribution: uniform, low: 0, high: 1}
  x2: *unit
  x3: *unit
  x4: *unit
  x5: *unit
  x6: *unit
model: {function: "models.py:exponential", vectorized: true}
method: {name: rlhs, levels: 4, replications: 50}
stop: {half_width: 0.01, max_evaluations: 250000}
