name: location_disruption
description: "Location and inventory: open centers and cost as failure and repair rates are multiplied"
model: location_inventory
generate:
  size: {centers: 12, retailers: 35}
methods:
  - {name: robust, variant: I, measure: necessity, gamma: 2, penalty: 100}
vary:
  failure_rate: {scale: [1, 2, 3, 4, 5]}
  repair_rate: {scale: [1, 2, 3, 4, 5]}
solver: {gap: 1.0e-4}
seed: 1
