# Figure 4 of Huang et al. (2022), if the system noise N(0, value/10) gives the standard
# deviation and not the variance. Only the cells that the published claims need.

model: queue
replications: 100
set: {system_noise_scales: deviation}
sweep:
  particles: [10, 400, 2000]
  system_noise_on_length: [true, false]
