# Which of six settings matter? Their grid would be huge, so 256 cells are drawn from the ranges.
#
#   ddds sweep sampled.yaml
#   ddds analyze results/sampled

model: queue
sample: 256         # raise it later, and the sweep adds only the new cells
replications: 8     # a sample needs few: its many cells average the noise out
sweep:
  dt: {from: 0.5, to: 5}
  particles: {from: 20, to: 2000, log: true}
  noise: {from: 0, to: 3}
  perceived_noise: {from: 0.5, to: 9, log: true}
  system_noise: {from: 0.01, to: 1, log: true}
  resampling: [multinomial, systematic]
