# Is it worse to assume too little noise or too much? Analyse with --by perceived_noise-noise.
# Figure 8 of Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988.

model: queue
replications: 100
set: {dt: 1, particles: 400}
sweep:
  noise: [0, 1, 2, 3]
  perceived_noise: [1, 2, 3, 4, 5]
