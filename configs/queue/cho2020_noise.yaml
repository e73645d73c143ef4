# Actual and perceived noise. Analyse also with --by perceived_noise-noise.
# Figures 4 to 6 of Cho, Huang and Verbraeck (2020), doi:10.1007/978-3-030-50433-5_3.

model: queue
replications: 100
set:
  scenario: periodic              # the true rates are redrawn every 15 s
  system_noise_on_length: false   # only the rates get system noise
  particles: 400
sweep:
  noise: [0, 1, 2, 3]
  perceived_noise: [1, 2, 3, 4, 5]
