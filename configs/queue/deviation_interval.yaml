# Figures 3 and 5 of Huang et al. (2022), if the system noise N(0, value/10) gives the standard
# deviation and not the variance. Only the cells that the published claims need.

model: queue
replications: 100
set: {system_noise_scales: deviation}
sweep:
  dt: [1, 3, 4, 5]
  particles: [500, 1000, 2000]
  system_noise_on_length: [true, false]
