name: redesign-weights
description: "A warehouse network's cost against the weights on inventory and on transport"
model: network_redesign
generate: {family: regional, size: {sites: 5, customers: 6, products: 2, periods: 4}, seeds: 1}
methods:
  - {name: jimenez, alpha: 0.5}
vary:
  inventory_weight: {set: [0.01, 0.1, 0.2, 0.3]}
  transport_weight: {set: [0.01, 0.1, 0.2, 0.3]}
solver: {gap: 5.0e-3, time_limit: 120}
seed: 1
