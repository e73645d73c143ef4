# How many calls are in a call centre, from noisy five-minute counts?
#
#   ddds assimilate call_centre.yaml counts.csv --forecast 15 --out estimates.csv
#
# The data have the columns `time`, `arrivals` and `departures`. The values suit a bank's centre
# with eight agents. If you have a log of calls, `ddds discover` builds a better model from it.

model: queue
replications: 20

set:
  dt: 5                    # minutes between rows
  servers: 8               # agents
  capacity: 100            # far above the busiest moment, so that it never binds
  max_rate: 5              # arrivals a minute: above the busiest five minutes
  min_service_rate: 0.2    # calls that an agent ends in a minute: a call takes 2.2 to 5 minutes
  max_service_rate: 0.45
  perceived_noise: 1.3     # a count is off by about 1; the rest allows for callers who hang up
  noise_exponent: 0        # the error does not grow with the interval
  filter: adaptive
  particles: 2000

  # Only for `ddds emulate` and `ddds sweep`: a simulated day.
  horizon: 1440
  grid_step: 5
  queue_length: 0
  arrival_rate: 1
  service_rate: 0.32
  scenario: random
  change_every: 120

data:
  time_unit: min           # of `dt`, the rates and --forecast
