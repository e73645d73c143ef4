# How often should the counters of a SimPy production line be read? Needs `pip install simpy`.
#
#   ddds sweep line.yaml
#   ddds analyze results/line

model: line.py:Line   # `ddds models line.py:Line` lists its settings
replications: 12

set:
  noise: 0.5
  perceived_noise: 1

sweep:
  dt: [2, 6, 18]
