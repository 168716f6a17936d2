name: redesign-robust
description: "Robust against Jiménez warehouse networks, under the same draws"
model: network_redesign
generate: {family: regional, size: {sites: 4, customers: 5, products: 2, periods: 4}, seeds: 1}
methods:
  - nominal
  - {name: jimenez, alpha: [0.5, 0.9]}
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: [0.02, 0.2, 2]}
realize: {samples: 10000, penalty: [1, 10]}
solver: {gap: 1.0e-3, time_limit: 120}
seed: 1
