# How often must the gauge be read, and what does a wrong leak in the filter's model cost?
#
#   ddds sweep tank.yaml
#   ddds analyze results/tank

model: tank.py:Tank   # `ddds models tank.py:Tank` lists its settings
replications: 20

set:
  particles: 500

sweep:
  dt: [0.5, 1, 2.5]
  assumed.leak: [0.2, 0.3]   # the truth keeps 0.2
