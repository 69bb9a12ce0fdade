# How often does the cantilever of campaign.yaml bend too far? Units: mm, N, tonne.
name: beam-limit
seed: 1
inputs:
  E: {distribution: lognormal, median: 210000, log_sd: 0.05}
  RHO: {distribution: uniform, low: 7e-9, high: 8.7e-9}
  B: {distribution: uniform, low: 17, high: 23}
  H: {distribution: uniform, low: 27, high: 33}
  P: {distribution: lognormal, median: 40, log_sd: 0.25}
model:
  command: ccx -i beam
  templates: {beam.inp: beam.inp.tmpl}
  timeout: 60s
  fail_on: ['\*ERROR']
outputs:
  tip_mm: {file: beam.dat, regex: '^\s+21\s+\S+\s+(\S+)\s+\S+\s*$'}
events:
  sags: {output: tip_mm, above: 3.4}
stop: {relative_error: 0.1}
