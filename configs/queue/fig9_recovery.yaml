# Does assuming more noise help the filter to recover from the jump at t = 15?
# Figure 9 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
clouds: 200
set: {dt: 2, particles: 1300, noise: 1}
sweep:
  perceived_noise: [1, 2]
