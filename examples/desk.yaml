# How do the interval and the number of particles change the accuracy on a DEVS queue?
#
#   ddds sweep desk.yaml
#   ddds analyze results/desk

model: desk.py:Desk   # `ddds models desk.py:Desk` lists its settings
replications: 20

set:
  noise: 0.3
  perceived_noise: 0.6

sweep:
  dt: [0.5, 3]
  particles: [30, 100]
