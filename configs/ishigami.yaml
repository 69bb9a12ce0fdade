# The Ishigami function, run as an external program with Tong's refined Latin hypercubes.
# The true S1 are 0.3139, 0.4424 and 0.
seed: 1
inputs:
  x1: &angle {distribution: uniform, low: -3.141592653589793, high: 3.141592653589793}
  x2: *angle
  x3: *angle
model:
  # -S skips Python's site packages, which this script does not need: it starts faster.
  command: "{{ python }} -S {{ config_dir }}/ishigami.py {{ x1 }} {{ x2 }} {{ x3 }}"
  timeout: 60s
method: rlhs
stop: {epsilon: 0.02, half_width: 0.03, max_evaluations: 13000}
