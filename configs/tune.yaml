# 336 cells are too many to sweep for one answer. This finds it with a tenth of the work:
#
#   ddds tune tune.yaml

model: queue
sweep:
  dt: [0.5, 1, 2, 3, 4, 5]
  particles: [50, 100, 200, 400, 800, 1600, 3200]
  perceived_noise: [0.5, 1, 1.5, 2, 3, 4, 6, 9]
