title: Rate against power, by the area's length
settings: {scene: stochastic}
cases: # the rail runs along the whole length
  Sx = 5 m: {scene.area.x: [0, 5], scene.rail.end: [5, 0, 3]}
  Sx = 10 m: {scene.area.x: [0, 10], scene.rail.end: [10, 0, 3]}
x: {key: radio.tx_power_dbm, label: transmit power (dBm), values: [-10, 0, 10, 20, 30]}
methods:
  flexible couplers: surrogate
  fixed antenna: broadside_array
