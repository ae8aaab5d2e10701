# An office floor, 24 m by 9.4 m: a corridor with six offices to its south, and three glazed
# meeting rooms and an open lounge to its north. The doorways stand open.
name: office

materials:
  concrete: {itu: concrete, thickness: 0.25, scattering: 0.2}
  ceiling: {itu: ceiling_board, thickness: 0.02, scattering: 0.3}
  # The two boards of a stud wall, as one slab.
  partition: {itu: plasterboard, thickness: 0.025, scattering: 0.15}
  glass: {itu: glass, thickness: 0.01, scattering: 0.05}
  door: {itu: wood, thickness: 0.04, scattering: 0.15}
  desk: {itu: chipboard, thickness: 0.025, scattering: 0.3}
  steel: {itu: metal, thickness: 0.001, scattering: 0.15}

rail: {start: [1.07, 4.57, 2.5], end: [23.07, 4.57, 2.5]}
area: {x: [0.63, 23.63], y: [0.63, 8.63], height: 1.5}
# The meeting rooms, the lounge and two of the offices.
hot_spots:
  - [3, 7.4, 1.3]
  - [9, 7.4, 1.3]
  - [15, 7.4, 1.3]
  - [21, 7.2, 1.5]
  - [6, 2, 1.2]
  - [18, 2, 1.2]

objects:
  floor:
    material: concrete
    slab: {x: [0, 24], y: [0, 9.4], z: 0}
  ceiling:
    material: ceiling
    slab: {x: [0, 24], y: [0, 9.4], z: 2.9}
  shell: # Its top is the structural slab above the suspended ceiling.
    material: concrete
    room:
      x: [0, 24]
      y: [0, 9.4]
      z: [0, 3.3]
      omit: [bottom]
      openings:
        - {sides: [south, north], along: [0.7, 3.3], z: [0.9, 2.4], material: glass, count: 6, step: 4}
  office_fronts:
    material: partition
    wall:
      start: [0, 3.8]
      end: [24, 3.8]
      z: [0, 2.9]
      openings:
        - {along: [0.4, 1.3], z: [0, 2.1], count: 6, step: 4}
  office_walls:
    material: partition
    wall: {start: [4, 0], end: [4, 3.8], z: [0, 2.9]}
    repeat: {count: 5, step: [4, 0, 0]}
  meeting_fronts:
    material: partition
    wall:
      start: [0, 5.8]
      end: [17.8, 5.8]
      z: [0, 2.9]
      openings:
        - {along: [0.5, 1.4], z: [0, 2.1], count: 3, step: 5.9}
        - {along: [1.8, 5.5], z: [0, 2.1], material: glass, count: 3, step: 5.9}
  meeting_walls:
    material: partition
    wall: {start: [6, 5.8], end: [6, 9.4], z: [0, 2.9]}
    repeat: {count: 3, step: [5.9, 0, 0]}
  columns:
    material: concrete
    pillar: {at: [20.9, 6], width: 0.4, z: [0, 2.9]}
  desks:
    material: desk
    slab: {x: [2.05, 3.75], y: [0.5, 1.3], z: 0.74}
    repeat:
      - {count: 6, step: [4, 0, 0]}
      - {count: 2, step: [0, 0.9, 0]}
  monitors:
    material: steel
    wall: {start: [2.55, 1.35], end: [3.25, 1.35], z: [0.85, 1.25]}
    repeat: {count: 6, step: [4, 0, 0]}
  cabinets:
    material: steel
    box: {x: [2.75, 3.85], y: [3.28, 3.73], z: [0, 1.95], omit: [bottom]}
    repeat: {count: 6, step: [4, 0, 0]}
  tables:
    material: desk
    slab: {x: [1.6, 4.6], y: [7, 8.2], z: 0.74}
    repeat: {count: 3, step: [5.9, 0, 0]}
  whiteboards:
    material: steel
    wall: {start: [5.95, 6.7], end: [5.95, 8.5], z: [0.9, 2.1]}
    repeat: {count: 3, step: [5.9, 0, 0]}
  counter:
    material: desk
    box: {x: [23.35, 24], y: [6.3, 8.9], z: [0, 0.92], omit: [bottom, east]}
  # The doors stand at a right angle to their doorways.
  open_office_doors:
    material: door
    movable: true
    wall: {start: [0.4, 2.9], end: [0.4, 3.8], z: [0, 2.1]}
    repeat: {count: 6, step: [4, 0, 0]}
  open_meeting_doors:
    material: door
    movable: true
    wall: {start: [0.5, 5.8], end: [0.5, 6.7], z: [0, 2.1]}
    repeat: {count: 3, step: [5.9, 0, 0]}

changes:
  doors_close:
    remove: [open_office_doors, open_meeting_doors]
    add:
      closed_office_doors:
        material: door
        wall: {start: [0.4, 3.8], end: [1.3, 3.8], z: [0, 2.1]}
        repeat: {count: 6, step: [4, 0, 0]}
      closed_meeting_doors:
        material: door
        wall: {start: [0.5, 5.8], end: [1.4, 5.8], z: [0, 2.1]}
        repeat: {count: 3, step: [5.9, 0, 0]}
