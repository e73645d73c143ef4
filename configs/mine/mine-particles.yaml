# How many particles does the gold mine need? Xie (2018), section 5.1.4.

model: mine
seed: 1
replications: 100

sweep:
  particles: [100, 400, 700, 1000, 1500, 2000]
