title: Evenly spread antennas, and users 5 to 10 m away in a sector
settings:
  scene: stochastic
  scene.area: {x: [-10, 10], y: [0, 10]}
  experiment.distance: [5, 10]
cases: # the paper gives no length for the rail
  8 m rail: {scene.rail: {start: [-4, 0, 3], end: [4, 0, 3]}}
  1.5 m rail: {scene.rail: {start: [-0.75, 0, 3], end: [0.75, 0, 3]}}
x:
  key: experiment.sector_deg
  label: users' angular range (degrees)
  values: [20, 60, 100, 140, 180]
methods:
  flexible couplers: even_spread
  all antennas turned alike: turned_together
  rotating TR 38.901 elements: rotating_tr38901
  rotatable antennas: rotatable
