# How often should one assimilate?
# Figure 3 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {particles: 1000, noise: 1, perceived_noise: 1}
sweep:
  dt: {from: 1, to: 5, step: 0.5}
