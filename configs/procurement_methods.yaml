description: "Crisp, Jiménez and Cadenas–Verdegay plans, all facing the same demand"
model: procurement_distribution
generate: {family: paper, size: {periods: [4, 6]}, seeds: 5}
methods:
  - nominal
  - {name: jimenez, alpha: {from: 0.1, to: 1, steps: 10}}
  - {name: cadenas_verdegay, alpha: {from: 0.1, to: 1, steps: 10}, relative_tolerance: 0.1}
# A unit costs about 40 to make and deliver, so these price a shortfall at, above and far above it.
realize: {samples: 5000, penalty: [40, 100, 250]}
solver: {gap: 1.0e-4}
seed: 1
