# The published filter against one that assimilates at each observation, on the same data.

model: mine
seed: 2018
replications: 200

sweep:
  filter: [bootstrap, adaptive]
