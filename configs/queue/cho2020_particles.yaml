# The number of particles.
# Figure 2 of Cho, Huang and Verbraeck (2020), doi:10.1007/978-3-030-50433-5_3.

model: queue
replications: 100
set:
  scenario: periodic              # the true rates are redrawn every 15 s
  system_noise_on_length: false   # only the rates get system noise
sweep:
  particles: [10, 20, 50, 100, 200, 400, 700, 1000, 1500, 2000]
