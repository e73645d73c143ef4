# An emergency department. Urgent patients go first, and interrupt a doctor if need be.
time_unit: min
warm_up: 240

classes:
  urgent: {priority: 1}
  minor: {priority: 2}

arrivals:
  walk_in:
    to: triage
    class: minor
    rate: {from: 0.1, to: 0.2}     # a range is hidden: the filter estimates it
    daily: {00:00: 0.5, 08:00: 1.2, 20:00: 0.8}
  ambulance: {to: doctors, class: urgent, rate: 0.02}

stations:
  triage:
    servers: 2
    time: {lognormal: {mean: 7, sd: 3}}
    becomes: {urgent: 0.1}
    next: doctors
  doctors:
    servers: 5
    preempt: resume
    time: {lognormal: {mean: 15, sd: 8}}
    next: {imaging: 0.25}
    classes:
      minor: {patience: {weibull: {mean: 120, sd: 60}}}
      urgent: {time: {lognormal: {mean: 30, sd: 15}}, next: {imaging: 0.3, observation: 0.5}}
  imaging: {servers: 1, time: {triangular: {min: 5, mode: 10, max: 18}}, next: doctors}
  observation: {servers: unlimited, time: {gamma: {mean: 150, sd: 60}}}

sensors:
  came: {count: entry}
  went: {count: exit}
  waiting_room: {level: doctors.waiting}
  # Used only if a study lists them under `sensors`:
  triaged: {count: triage.served, optional: true}
  scans: {count: imaging.served, optional: true}
  beds: {level: observation, optional: true}

# estimate: [doctors.wait_now]     # the wait of a patient who came now
