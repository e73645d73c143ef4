# How much noise should the filter assume?
# Figure 7 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {dt: 1, particles: 400, noise: 1}
sweep:
  perceived_noise: [1, 2, 3, 4, 5]
