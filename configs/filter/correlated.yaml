# The filter of campaign.yaml, with both capacitors from one batch: when one is large, the other
# tends to be large too. Each input gets a Shapley effect beside S1 and ST.
name: filter-correlated
seed: 1
inputs:
  R1: {distribution: uniform, nominal: 16e3, tolerance: 5%}
  R2: {distribution: uniform, nominal: 16e3, tolerance: 5%}
  C1: {distribution: uniform, nominal: 10e-9, tolerance: 10%}
  C2: {distribution: uniform, nominal: 10e-9, tolerance: 10%}
  RA: {distribution: normal, mean: 10e3, sd: 200}
  RB: {distribution: triangular, nominal: 12e3, tolerance: 5%}
correlations:
  - {inputs: [C1, C2], rank: 0.8}
model:
  command: ngspice -n -b filter.cir
  templates: {filter.cir: filter.cir.tmpl}
  timeout: 60s
  fail_on: [failed]
outputs:
  gain_db: {regex: '^gain_db\s*=\s*(\S+)'}
  f3db: {regex: '^f3db\s*=\s*(\S+)'}
stop: {half_width: 0.01, max_evaluations: 5000}
