# What do the data add to a simulation of the gold mine? Xie (2018), section 3.4.

model: mine
seed: 1
replications: 100
baseline: false     # the runs without data are a cell of their own, so that they can be drawn

sweep:
  filter: [bootstrap, none]
