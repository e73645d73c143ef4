# A clinic whose demand is hidden.
time_unit: min
arrivals:
  walk_in: {to: triage, rate: {from: 0.1, to: 0.5}}
stations:
  triage: {servers: 2, time: {lognormal: {mean: 4, sd: 2}}, next: doctor}
  doctor: {servers: 3, time: {exponential: {mean: 9}}, patience: {exponential: {mean: 60}}}
sensors:
  arrivals: {count: walk_in}
  departures: {count: exit}
