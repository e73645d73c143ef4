# What do noisier sensors cost, if the filter does not know about them?
# Figure 6 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {dt: 1, particles: 400, perceived_noise: 1}
sweep:
  noise: [0, 1, 2, 3]
