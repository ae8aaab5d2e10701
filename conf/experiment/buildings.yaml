title: What moving and reshaping are worth in the traced buildings
seeds: 8
cases:
  uniform users: {users.crowd: uniform}
  users at hot spots: {users.crowd: hot_spots}
x: {key: scene, label: building, values: [subway, office, factory]}
methods: # the formula places as well as the surrogate, and needs no training for each building
  both: analytic
  moving: translatable
  reshaping: even_spread
  neither: one_pattern
