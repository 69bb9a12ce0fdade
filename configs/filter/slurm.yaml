# The filter of campaign.yaml on Slurm: only the execution block is new. See docs/cluster.md.
name: filter
seed: 1
inputs:
  R1: {distribution: uniform, low: 15.2e3, high: 16.8e3}
  R2: {distribution: uniform, low: 15.2e3, high: 16.8e3}
  C1: {distribution: uniform, low: 9e-9, high: 11e-9}
  C2: {distribution: uniform, low: 9e-9, high: 11e-9}
  RA: {distribution: normal, mean: 10e3, sd: 200}
  RB: {distribution: triangular, low: 11.4e3, mode: 12e3, high: 12.6e3}
model:
  command: ngspice -n -b filter.cir
  templates: {filter.cir: filter.cir.tmpl}
  timeout: 60s
  fail_on: [failed]
outputs:
  gain_db: {regex: '^gain_db\s*=\s*(\S+)'}
  f3db: {regex: '^f3db\s*=\s*(\S+)'}
method: saltelli
stop: {half_width: 0.03, max_evaluations: 15000}
execution:
  backend: dask
  cluster:
    kind: slurm
    jobs: 2              # kept in the queue: one that ends is replaced
    cores: 2             # runs at a time in each job
    memory: 2GB          # for each job
    walltime: 00:30:00
    # queue: compute
    # account: my-project
    # job_script_prologue: [module load ngspice]
