# How much does noise on the position readings cost? Xie (2018), section 5.1.2.

model: mine
seed: 1
replications: 100

sweep:
  noise: [3, 5, 10, 15, 20]     # σ in metres; the filter assumes the same
