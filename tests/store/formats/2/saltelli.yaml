seed: 1
inputs:
  x:
    distribution: uniform
    low: 0
    high: 1
  k:
    distribution: integer
    low: 1
    high: 3
  c:
    distribution: choice
    values:
    - a
    - b
  g: 9.81
model:
  function: model.py:f
  deterministic: false
outputs:
- y
- curve
method:
  name: saltelli
  samples: 16
stop:
  max_evaluations: 400
execution:
  workers: 1
quantiles:
- 0.9
