seed: 1
inputs:
  a: {distribution: uniform, low: 2, high: 3}
  b: {distribution: uniform, low: 0, high: 1}
model: {command: "./sim peak {{ -a**3 }} {{ -b**2 }}"}
outputs: {y: {regex: 'load (.+)'}}
method: {name: saltelli, scheme: J+2, samples: 4}
stop: {max_evaluations: 16}
execution: {workers: 1}
