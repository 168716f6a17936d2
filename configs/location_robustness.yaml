name: location_robustness
description: "Location and inventory: robust against chance under realizations, as violation gets dearer"
model: location_inventory
generate:
  size: {centers: 6, retailers: 15}
methods:
  - {name: chance, measure: necessity, alpha: [0.5, 0.7, 0.9]}
  - {name: robust, variant: I, measure: necessity, gamma: 2, penalty: [100, 2000, 10000]}
realize:
  samples: 10000
  penalty: [0, 2000, 4000, 6000, 10000, 20000, 40000, 60000, 80000, 100000]
seed: 1
