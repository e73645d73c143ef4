# Recovery from the jump at t = 15.
# Figure 7 of Cho, Huang and Verbraeck (2020), doi:10.1007/978-3-030-50433-5_3.

model: queue
replications: 100
clouds: 200
set:
  scenario: periodic              # the true rates are redrawn every 15 s
  system_noise_on_length: false   # only the rates get system noise
  dt: 2
  particles: 1300
sweep:
  perceived_noise: [1, 2]
  noise_exponent: [1, 2]          # the paper's example scales noise by dt, its formula by dt²
