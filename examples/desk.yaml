# How do the interval and the number of particles change the accuracy on a DEVS queue?
#
#   ddds sweep desk.yaml
#   ddds analyze results/desk

model: desk.py:Desk   # `ddds models desk.py:Desk` lists its settings
replications: 10

sweep:
  dt: [1, 3]
  particles: [25, 100]
