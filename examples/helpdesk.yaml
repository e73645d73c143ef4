# A call centre with a roster and callers who hang up: how often should its counts be read?
#
#   ddds sweep helpdesk.yaml
#   ddds analyze results/helpdesk

model: helpdesk-network.yaml   # `ddds models helpdesk-network.yaml` lists its settings
replications: 20

set:
  starts_at: "08:00"
  horizon: 480

sweep:
  dt: [2, 5, 15]
  noise: [0.5, 2]
