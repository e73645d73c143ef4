# The road of Xie (2018), chapter 4, with its published filter and without any data.

model: traffic
seed: 1
replications: 30
