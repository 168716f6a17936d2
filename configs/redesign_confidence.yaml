name: redesign-confidence
description: "What a higher feasibility degree costs a warehouse network, by kind, and what it buys"
model: network_redesign
generate: {family: regional, size: {sites: 4, customers: 5, products: 2, periods: 4}, seeds: 1}
methods:
  - {name: jimenez, alpha: {from: 0.1, to: 0.9, steps: 9}}
realize: {samples: 10000, penalty: 5}
solver: {gap: 1.0e-6, time_limit: 120}
seed: 1
