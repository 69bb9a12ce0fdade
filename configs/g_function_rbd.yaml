# The main effects of the G function, from a random balance design.
seed: 1
inputs:
  x1: &unit {distribution: uniform, low: 0, high: 1}
  x2: *unit
  x3: *unit
  x4: *unit
  x5: *unit
  x6: *unit
model: {function: "models.py:g_function", vectorized: true}
method: rbd
stop: {half_width: 0.02}
