seed: 1
inputs:
  a: {distribution: uniform, low: 2, high: 3}
  b: {distribution: uniform, low: 0, high: 1}
model: {command: "./sim bands {{ a }} {{ b }}", keep: all}
outputs: {y: {column: 2, reduce: first}}
method: {name: saltelli, scheme: J+2, samples: 4}
stop: {max_evaluations: 16}
execution: {workers: 1}
