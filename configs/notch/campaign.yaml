# A strip with a round notch in each edge is pulled: gmsh meshes it, and CalculiX solves it.
seed: 1
inputs:
  radius: {distribution: uniform, low: 2, high: 4}               # of a notch, mm
  half_width: {distribution: uniform, low: 11, high: 13}         # mm
  E: {distribution: normal, mean: 70000, sd: 2000}               # MPa
  stretch: {distribution: uniform, low: 0.04, high: 0.05}        # of half the strip, mm
  strength: {distribution: lognormal, median: 275, log_sd: 0.06} # MPa; only `margin` uses it
model:
  steps:
    - {command: gmsh -2 strip.geo -o mesh.inp, timeout: 30s}
    - ccx -i pull
  templates: {strip.geo: strip.geo.tmpl, pull.inp: pull.inp.tmpl}
  timeout: 2m
  fail_on: ['\*ERROR']
outputs:
  force: {file: pull.dat, after: total force, before: stresses, column: 1}
  stress: {file: pull.dat, after: stresses, column: 3, reduce: max}
  concentration: {expression: stress * (half_width - radius) / force}  # the strip is 1 mm thick
  margin: {expression: strength / stress - 1}
stop: {half_width: 0.02, max_evaluations: 1000}
