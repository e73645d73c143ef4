# A production line. Buffers are small, so a machine that breaks holds up those before it.
time_unit: min
warm_up: 120

arrivals:
  orders: {to: cut, rate: 0.12, batch: {1: 0.5, 2: 0.3, 4: 0.2}}

stations:
  cut: {time: {normal: {mean: 2.5, sd: 0.5}}, next: weld}
  weld:
    time: {lognormal: {mean: 2.8, sd: 1}}
    room: 4
    when_full: block
    breakdown:
      after: {weibull: {mean: 120, sd: 70}}
      repair: {lognormal: {mean: 15, sd: 8}}
      only_when_busy: true
    next: paint
  paint:
    servers: 2
    time: {triangular: {min: 4, mode: 5, max: 8}}
    room: 3
    when_full: block
    breakdown: {after: {exponential: {mean: 200}}, repair: {gamma: {mean: 12, sd: 6}}}
    next: inspect
  inspect: {time: {uniform: {min: 1, max: 4}}, next: {rework: 0.1}}
  rework: {time: {exponential: {mean: 15}}, next: inspect}

sensors:
  released: {count: orders}
  shipped: {count: exit}
  welded: {count: weld.served}
  # Used only if a study lists them under `sensors`:
  at_weld: {level: weld, optional: true}
  painted: {count: paint.served, optional: true}
  rejected: {count: inspect -> rework, optional: true}
