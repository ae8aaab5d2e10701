title: Rate against power, by the area's depth
settings: {scene: stochastic}
cases:
  Sy = 8 m: {scene.area.y: [0, 8]}
  Sy = 15 m: {scene.area.y: [0, 15]}
x: {key: radio.tx_power_dbm, label: transmit power (dBm), values: [-10, 0, 10, 20, 30]}
methods:
  flexible couplers: surrogate
  translatable, fixed pattern: broadside_translatable
