# Which inputs decide how far a thrown ball flies? Find out with:
#   orchestrator check campaign.yaml
#   orchestrator run campaign.yaml
# Then put in your own inputs and command.

name: throw   # results go to runs/throw
seed: 1       # the same seed gives the same results

inputs:
  speed: {distribution: normal, mean: 20, sd: 1}              # m/s
  angle: {distribution: uniform, low: 20, high: 50}           # degrees
  height: {distribution: triangular, low: 1.5, mode: 1.8, high: 2.2}
  g: 9.81                                                     # a constant

model:
  # Each run starts in a fresh folder. {{ name }} is an input's value, {{ python }} this
  # interpreter, and {{ config_dir }} the folder of this file.
  command: "{{ python }} {{ config_dir }}/model.py {{ speed }} {{ angle }} {{ height }} {{ g }}"
  # templates: {case.in: case.in.tmpl}   # to fill in an input file instead
  timeout: 60s

outputs:
  distance: {regex: 'distance = (\S+)'}   # from stdout; add `file: out.txt` to read a file

method: auto   # or morris to screen many inputs; or saltelli, rlhs, roa, fast, rbd

stop:
  half_width: 0.01        # every S1 and ST to ±0.01; 0.05 takes far fewer runs
  max_evaluations: 2000   # never more runs than this
