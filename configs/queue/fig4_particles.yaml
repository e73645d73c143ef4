# How many particles are enough?
# Figure 4 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {dt: 1, noise: 1, perceived_noise: 1}
sweep:
  particles: [{from: 10, to: 100, step: 10}, {from: 200, to: 2000, step: 100}]
