# Must a particle's positions move on between its transitions? Xie (2018), section 3.5.3.3.
# And should copies of a particle get ends of their own for the activities that are running?

model: mine
seed: 1
replications: 100
baseline: false

sweep:
  interpolation: [true, false]
  redraw: [true, false]
