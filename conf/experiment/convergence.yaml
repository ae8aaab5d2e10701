title: Rate against time, after the clusters have moved from [2, 4] m to [3, 5] m
seeds: 20
settings: {scene: stochastic, drift: far_clusters}
cases:
  statistics refreshed: {experiment.refresh: true}
  old map: {experiment.refresh: false}
x:
  key: time
  values: [0.003, 0.005, 0.007, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7,
           1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50]
methods:
  agent: surrogate
  agent that fine-tunes first: tuned
  nested baseline: nested
