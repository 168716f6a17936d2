name: location_enumeration
description: "Location and inventory: every solver against full enumeration, up to 5 centers and 10 retailers"
model: location_inventory
generate:
  size:
    - {centers: 2, retailers: 4}
    - {centers: 3, retailers: 7}
    - {centers: 4, retailers: 9}
    - {centers: 5, retailers: 10}
options: {solver: [bounded, enumeration, annealing, genetic]}
methods:
  - {name: robust, variant: I, measure: necessity, gamma: 2, penalty: 100}
repeats: 5
seed: 1
