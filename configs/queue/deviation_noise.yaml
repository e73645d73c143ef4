# Figures 6 to 8 of Huang et al. (2022), if the system noise N(0, value/10) gives the standard
# deviation and not the variance. Only the cells that the published claims need.

model: queue
replications: 100
set: {system_noise_scales: deviation, particles: 400}
sweep:
  noise: [0, 1, 2, 3]
  perceived_noise: [1, 2, 3, 4, 5]
  system_noise_on_length: [true, false]
