# A hall, 28 m by 15 m and 7 m high: machines south of the main aisle, racks to its north.
name: factory

materials:
  concrete: {itu: concrete, thickness: 0.25, scattering: 0.25}
  roof_deck: {itu: metal, thickness: 0.001, scattering: 0.4}
  steel: {itu: metal, thickness: 0.005, scattering: 0.2}
  # A loaded rack is one rough metal block.
  racking: {itu: metal, thickness: 0.002, scattering: 0.5}
  glass: {itu: glass, thickness: 0.006, scattering: 0.05}
  wood: {itu: wood, thickness: 0.04, scattering: 0.3}

rail: {start: [2.07, 7.21, 4.6], end: [26.07, 7.21, 4.6]}
area: {x: [3.13, 25.13], y: [2.63, 12.13], height: 1.5}
# The work cells in front of the machines, and two aisles between the racks.
hot_spots:
  - [5.4, 5.4, 1.3]
  - [11.2, 5.6, 1.3]
  - [17.2, 5.2, 1.3]
  - [22.8, 5.4, 1.3]
  - [6.9, 10.8, 1.2]
  - [19.5, 10.8, 1.2]

objects:
  hall:
    material: concrete
    room:
      x: [0, 28]
      y: [0, 15]
      z: [0, 7]
      omit: [top]
      openings:
        - {sides: [south, north], along: [1.5, 5.5], z: [4.8, 6.2], material: glass, count: 4, step: 7}
        - {sides: [west, east], along: [5.2, 9.2], z: [0, 4.2], material: steel} # Roller doors.
  roof:
    material: roof_deck
    slab: {x: [0, 28], y: [0, 15], z: 7}
  girders:
    material: steel
    box: {x: [6.85, 7.15], y: [0, 15], z: [6.3, 7], omit: [top, south, north]}
    repeat: {count: 3, step: [7, 0, 0]}
  columns:
    material: steel
    pillar: {at: [7, 8.9], width: 0.3, z: [0, 6.3]}
    repeat: {count: 3, step: [7, 0, 0]}
  racks:
    material: racking
    box: {x: [4.25, 5.35], y: [9.4, 14.2], z: [0, 3.8], omit: [bottom]}
    repeat: {count: 5, step: [4.2, 0, 0]}
  lathe:
    material: steel
    box: {x: [3.8, 7], y: [2.3, 4], z: [0, 1.9], omit: [bottom]}
  machining_centre:
    material: steel
    movable: true
    box: {x: [9.8, 12.8], y: [1.9, 4.3], z: [0, 2.9], omit: [bottom]}
  press:
    material: steel
    box: {x: [16.3, 18], y: [2.4, 3.9], z: [0, 3.6], omit: [bottom]}
  moulding_machine:
    material: steel
    box: {x: [20.8, 24.8], y: [2.2, 3.8], z: [0, 2.2], omit: [bottom]}
    rotate: 12
  switchgear:
    material: steel
    box: {x: [13.4, 15.8], y: [0, 0.6], z: [0, 2.1], omit: [bottom, south]}
  workbenches:
    material: wood
    slab: {x: [7.7, 8.5], y: [2.4, 4.4], z: 0.9}
    repeat: {count: 2, step: [11.1, 0, 0]}
  crates:
    material: wood
    box: {x: [23.8, 25], y: [10.3, 11.3], z: [0, 1.2], omit: [bottom]}
    repeat: {count: 2, step: [0, 1.5, 0]}

changes:
  machine_moves: # Into the main aisle, under the rail.
    move: {machining_centre: [2.5, 3.5, 0]}
