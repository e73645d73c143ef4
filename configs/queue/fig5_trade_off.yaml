# Is computing time better spent on a short interval or on many particles?
# Figure 5 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {noise: 1, perceived_noise: 1}
sweep:
  dt: {from: 0.5, to: 5, step: 0.5}
  particles: [500, 1000, 1500, 2000]
