# The interval, and its trade-off with the number of particles.
# Figures 1 and 3 of Cho, Huang and Verbraeck (2020), doi:10.1007/978-3-030-50433-5_3.

model: queue
replications: 100
set:
  scenario: periodic              # the true rates are redrawn every 15 s
  system_noise_on_length: false   # only the rates get system noise
sweep:
  dt: [1, 2, 3, 4, 5]
  particles: [500, 1000, 1500, 2000]
  noise_exponent: [1, 2]          # the paper's example scales noise by dt, its formula by dt²
