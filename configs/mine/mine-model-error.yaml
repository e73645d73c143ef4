# What if the filter is wrong about the miner? Xie (2018), section 5.1.3.
# The true drilling mode rises from 18.75 by 7.5 minutes. The thesis's wrong one stays at 20.

model: mine
seed: 1
replications: 100
baseline: false

sweep:
  assumed.drilling_mode: [18.75, 20]
  assumed.tiring: [7.5, 0]
