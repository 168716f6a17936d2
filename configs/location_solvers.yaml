name: location_solvers
description: "Location and inventory: the bounded solver, annealing and genetic at the paper's sizes"
model: location_inventory
generate:
  size:
    - {centers: 6, retailers: 15}
    - {centers: 8, retailers: 20}
    - {centers: 10, retailers: 25}
    - {centers: 12, retailers: 35}
    - {centers: 15, retailers: 45}
    - {centers: 17, retailers: 55}
    - {centers: 19, retailers: 70}
    - {centers: 21, retailers: 80}
    - {centers: 28, retailers: 95}
    - {centers: 35, retailers: 100}
options: {solver: [bounded, annealing, genetic]}
methods:
  - {name: robust, variant: I, measure: necessity, gamma: 2, penalty: 100}
solver: {gap: 1.0e-3}
repeats: 3
seed: 1
