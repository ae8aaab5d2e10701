# Two rooms with a doorway, a window, a pillar and a cabinet.
name: room
materials:
  partition: {itu: plasterboard, thickness: 0.025}
  pane: {itu: glass, thickness: 0.006}
  shell: {itu: concrete, thickness: 0.3}
rail: {start: [0.6, 1.1, 2.5], end: [6.4, 1.1, 2.5]}
area: {x: [0.43, 9.63], y: [0.43, 5.63], height: 1.5}
hot_spots: [[1.5, 2.5, 1.0], [8.5, 4, 1.0]]
objects:
  shell:
    material: shell
    room: {x: [0, 10], y: [0, 6], z: [0, 3]}
  divider:
    material: partition
    wall:
      start: [7, 0]
      end: [7, 6]
      z: [0, 3]
      openings:
        - {along: [1, 1.9], z: [0, 2.1]}
        - {along: [3, 5], z: [1, 2.1], material: pane}
  pillar:
    material: shell
    pillar: {at: [3.3, 3.4], width: 0.6, z: [0, 3]}
  cabinet:
    material: metal
    movable: true
    box: {x: [4.6, 5.8], y: [4.1, 4.7], z: [0, 2], omit: [bottom]}
changes:
  cabinet_moves:
    move: {cabinet: [-3.5, -2, 0]}
