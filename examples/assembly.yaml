# A production line with blocking and breakdowns: what does a wrong repair time cost the filter?
#
#   ddds sweep assembly.yaml
#   ddds analyze results/assembly

model: assembly-network.yaml   # `ddds models assembly-network.yaml` lists its settings
replications: 20

set:
  horizon: 480
  dt: 5

sweep:
  particles: [100, 1000]
  assumed.weld.breakdown.repair.mean: [5, 15]   # the truth keeps 15
