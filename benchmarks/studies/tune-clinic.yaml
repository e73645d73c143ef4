model: clinic.yaml
set: {horizon: 120, grid_step: 5, noise: 1, filter: bootstrap}
sweep:
  dt: [10, 15, 20, 30, 40, 60]
  particles: [10, 20, 40, 80, 160, 320, 640]
  perceived_noise: [0.25, 0.5, 1, 1.5, 2, 3, 5, 9]
