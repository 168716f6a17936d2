name: location_tuning
description: "Location and inventory: what five settings of annealing do to cost and time, in a 2⁵ factorial"
model: location_inventory
generate:
  size: {centers: 8, retailers: 20}
options: {solver: annealing}
methods:
  - {name: robust, variant: I, measure: necessity, gamma: 2, penalty: 100}
vary:
  initial_temperature: {set: [1000, 1200]}
  final_temperature: {set: [0.01, 0.03]}
  cooling: {set: [0.9, 0.95]}
  inner_patience: {set: [60, 75]}
  outer_patience: {set: [15, 25]}
design: {kind: factorial}
repeats: 2
seed: 1
