description: Cost against workforce change, as the weight moves from one to the other
model: warehouse_layout
generate: {family: balanced, size: {items: 2, warehouses: 2, slots: 6, periods: 3}}
methods:
  - {name: robust, variant: II, measure: me, optimism: 0.6, alpha: 0.6, gamma: 0.6, penalty: 0.6}
pareto:
  method: torabi_hassini
  phi: [0.1, 0.6]  # at the paper's 0.6 the lowest satisfaction rules, and the weights do little
  weights:
    - {cost: 0.0, workforce_change: 1.0}
    - {cost: 0.2, workforce_change: 0.8}
    - {cost: 0.4, workforce_change: 0.6}
    - {cost: 0.6, workforce_change: 0.4}
    - {cost: 0.8, workforce_change: 0.2}
    - {cost: 1.0, workforce_change: 0.0}
realize: {samples: 2000, penalty: [100, 1000]}
solver: {gap: 1.0e-3}
seed: 1
