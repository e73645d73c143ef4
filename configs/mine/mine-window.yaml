# How long should a window be? Xie (2018) uses 30 minutes throughout.
# There is one reading per mover and window, so shorter windows also bring more readings.

model: mine
seed: 1
replications: 100
baseline: false

sweep:
  dt: [7.5, 15, 30, 60, 120]
