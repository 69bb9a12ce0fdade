# A charged capacitor rings down through a coil, in ngspice. The simulator chooses its own time
# steps, so every run has another grid: `at` puts them on one.
seed: 1
inputs:
  V0: {distribution: normal, mean: 400, sd: 8}                # volts
  C: {distribution: uniform, low: 80e-6, high: 120e-6}        # farads
  L: {distribution: uniform, low: 45e-6, high: 55e-6}         # henries
  R: {distribution: loguniform, low: 0.15, high: 0.45}        # ohms
model:
  command: ngspice -n -b discharge.cir
  templates: {discharge.cir: discharge.cir.tmpl}
  timeout: 30s
  fail_on: ['(?i)^error', 'Timestep too small']
outputs:
  current: {file: coil.txt, column: amps, axis: time, at: {from: 2e-5, to: 4e-4, points: 20}}
  peak: {file: coil.txt, column: amps, reduce: max}
  rise_time: {file: coil.txt, column: amps, axis: time, reduce: argmax}
  emptied: {file: coil.txt, column: v(top), axis: time, crosses: 0}
  energy_in_coil: {expression: L * peak**2 / (C * V0**2)}     # at the peak, as a share of all
stop: {half_width: 0.02, max_evaluations: 1000}
