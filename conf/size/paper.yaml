# @package _global_
# The paper's 10⁵ labels, on a finer map.
scene:
  rail: {step: 0.125}
  area: {step: 0.25}
  max_links: 2000000
labels: {count: 100000}
train: {steps: 20000, rounds: 4, round_sets: 128}
