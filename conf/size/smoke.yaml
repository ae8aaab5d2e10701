# @package _global_
# Shows that every stage works, within a minute. Its map is too coarse to plan by.
scene:
  rail: {step: 1.0}
  area: {step: 1.0}
  max_links: 12000
trace: {tolerance_db: 1.0}
labels: {count: 800}
model: {angle_bins: 12}
train: {steps: 300, rounds: 1, round_sets: 8}
place: {starts: 4, rounds: 12}
experiment: {seeds: 3}
dimension: {sets: 24, max_antennas: 32}
