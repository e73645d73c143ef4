# How do the assimilation interval, the number of particles and the assumed noise change the
# accuracy of a particle filter on an M/M/1 queue?
#
#   ddds sweep quickstart.yaml
#   ddds analyze results/quickstart

model: queue        # `ddds models queue` lists its settings
seed: 1
replications: 40    # truths; every cell of the grid is tried on the same ones

set:                # fixed settings
  horizon: 50       # seconds in a run
  noise: 1          # ε: the sensors' actual noise

sweep:              # the full grid of these: lists, or ranges such as {from: 1, to: 5, step: 0.5}
  dt: [1, 2, 5]                 # Δt: seconds between assimilations
  particles: [100, 300, 1000]   # N
  perceived_noise: [1, 3]       # ε′: the noise that the filter assumes
  filter: [bootstrap, adaptive] # the published filter, and the remedy for its overconfidence
