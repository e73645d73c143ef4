# Figure 9 of Huang et al. (2022), if the system noise N(0, value/10) gives the standard
# deviation and not the variance. Only the cells that the published claims need.

model: queue
replications: 100
set: {system_noise_scales: deviation, dt: 2, particles: 1300}
sweep:
  perceived_noise: [1, 2]
  system_noise_on_length: [true, false]
