# The published weights and the guided ones, from all six sensors and from A and B alone.

model: traffic
seed: 2
replications: 30
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  weighting: [published, guided]
  assumed.working_sensors: [ABCDEF, AB]
