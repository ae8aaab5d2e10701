title: One antenna, and one user 10 m away
seeds: 30 # one user's rate varies more than a sum of ten
settings:
  scene: stochastic
  scene.area: {x: [-10, 10], y: [0, 10]}
  array.antennas: 1
  users.count: 1
  labels.users: [1, 1]
  experiment.distance: [10, 10]
cases: # the paper gives no length for the rail
  8 m rail: {scene.rail: {start: [-4, 0, 3], end: [4, 0, 3]}}
  1.5 m rail: {scene.rail: {start: [-0.75, 0, 3], end: [0.75, 0, 3]}}
x:
  key: experiment.angle_deg
  label: user's angle from broadside (degrees)
  values: [-80, -60, -30, 0, 30, 60, 80]
methods:
  flexible couplers: surrogate
  translatable, fixed pattern: broadside_translatable
