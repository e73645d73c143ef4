# What if the filter has the wrong car-following model? Xie (2018), table 5.12.

model: traffic
seed: 1
replications: 60
baseline: false

set:
  horizon: 1200     # the scored cycles end at 1080 s

sweep:
  assumed.car_following: [idm, ifvdm]
