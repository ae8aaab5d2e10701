# A side platform, 34 m by 8 m, with two cars of a train at its edge. The platform is at z = 0.
name: subway

materials:
  concrete: {itu: concrete, thickness: 0.4, scattering: 0.3}
  stone: {itu: marble, thickness: 0.3, scattering: 0.1}
  ballast: {itu: concrete, thickness: 0.5, scattering: 0.6}
  steel: {itu: metal, thickness: 0.003, scattering: 0.1}
  glass: {itu: glass, thickness: 0.008, scattering: 0.05}
  wood: {itu: wood, thickness: 0.04, scattering: 0.2}

rail: {start: [3.07, 1.21, 3.4], end: [29.07, 1.21, 3.4]}
area: {x: [2.13, 30.13], y: [0.63, 7.13], height: 1.5}
# The train's doors, and the foot of the stairs.
hot_spots:
  - [6.1, 6.6, 1.5]
  - [12.9, 6.6, 1.5]
  - [19.5, 6.6, 1.5]
  - [26.3, 6.6, 1.5]
  - [5.8, 3.2, 1.5]

objects:
  platform:
    material: stone
    slab: {x: [-2, 32], y: [0, 8], z: 0}
  platform_edge:
    material: concrete
    wall: {start: [-2, 8], end: [32, 8], z: [-1.1, 0]}
  track_bed:
    material: ballast
    slab: {x: [-2, 32], y: [8, 11.8], z: -1.1}
  hall:
    material: concrete
    room:
      x: [-2, 32]
      y: [0, 11.8]
      z: [-1.1, 4.2]
      omit: [bottom]
      openings: # The tunnel mouths.
        - {sides: [west, east], along: [8, 11.5], z: [-1.1, 3.2]}
  pillars:
    material: concrete
    pillar: {at: [7.55, 4.9], width: 0.7, z: [0, 4.2]}
    repeat: {count: 6, step: [4.5, 0, 0]}
  stairs:
    material: stone
    stairs: {x: [-0.7, 3.8], y: [2, 4.4], z: [0, 2.55], steps: 15, rising: west}
  landing:
    material: stone
    box: {x: [-2, -0.7], y: [2, 4.4], z: [0, 2.55], omit: [bottom, west, east]}
  benches:
    material: wood
    slab: {x: [8.9, 10.9], y: [0.1, 0.55], z: 0.45}
    repeat: {count: 3, step: [7, 0, 0]}
  ticket_machines:
    material: steel
    box: {x: [12.8, 13.9], y: [0, 0.8], z: [0, 1.9], omit: [bottom, south]}
    repeat: {count: 2, step: [8, 0, 0]}
  signs:
    material: steel
    wall: {start: [10.3, 5.5], end: [10.3, 7.4], z: [2.7, 3.2]}
    repeat: {count: 2, step: [13, 0, 0]}
  running_rails:
    material: steel
    box: {x: [-2, 32], y: [8.75, 8.82], z: [-1.1, -0.93], omit: [bottom, west, east]}
    repeat: {count: 2, step: [0, 1.5, 0]}
  train:
    material: steel
    movable: true
    box:
      x: [3, 16]
      y: [8.1, 11]
      z: [-0.3, 2.7]
      openings:
        - {sides: [south, north], along: [3.5, 5.1], z: [0.95, 1.9], material: glass}
        - {sides: [south, north], along: [5.55, 6.65], z: [0.95, 1.9], material: glass, count: 2, step: 6.8}
        - {sides: [south, north], along: [7.2, 9.3], z: [0.95, 1.9], material: glass, count: 2, step: 2.5}
        - {sides: [south, north], along: [13.9, 15.5], z: [0.95, 1.9], material: glass}
    repeat: {count: 2, step: [13.4, 0, 0]}

changes:
  train_departs:
    remove: [train]
