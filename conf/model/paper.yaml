# @package _global_
# The paper's network and its training, as written.
model:
  kind: paper
  learning_rate: 0.01
  batch: 32
train:
  steps: 1000
