# An emergency department with priorities: which of its sensors are worth having?
#
#   ddds sweep emergency.yaml
#   ddds analyze results/emergency

model: emergency-network.yaml   # `ddds models emergency-network.yaml` lists its settings
replications: 20

set:
  starts_at: "08:00"
  horizon: 720
  dt: 10

sweep:
  sensors:
    - [came, went]
    - [came, went, waiting_room]
    - [came, went, waiting_room, triaged, scans, beds]
