# Twelve inputs, of which four matter: x3 and x4 only through their interaction.
seed: 1
inputs:
  x1: &unit {distribution: uniform, low: -1, high: 1}
  x2: *unit
  x3: *unit
  x4: *unit
  x5: *unit
  x6: *unit
  x7: *unit
  x8: *unit
  x9: *unit
  x10: *unit
  x11: *unit
  x12: *unit
model: {function: "models.py:sparse", vectorized: true}
method: {name: morris, trajectories: 10, levels: 4}
stop: {max_evaluations: 260}
