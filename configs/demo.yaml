# The Ishigami function, run as an external program.
seed: 1
inputs:
  x1: {distribution: uniform, low: -3.14159, high: 3.14159}
  x2: {distribution: uniform, low: -3.14159, high: 3.14159}
  x3: {distribution: uniform, low: -3.14159, high: 3.14159}
model:
  command: "{{ python }} -S {{ config_dir }}/ishigami.py {{ x1 }} {{ x2 }} {{ x3 }}"
  timeout: 60s
outputs: [y]              # the last number that the command prints
stop:
  half_width: 0.01        # every index to ±0.01
  max_evaluations: 2000   # and never more runs than this
