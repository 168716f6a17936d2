description: The warehouse compromise, with every control value raised together
model: warehouse_layout
generate: {family: balanced, size: {items: 2, warehouses: 2, slots: 6, periods: 3}}
methods:
  - {name: robust, variant: II, measure: me, optimism: 0.5, alpha: 0.6, gamma: 0.5, penalty: 0.5}
  - {name: robust, variant: II, measure: me, optimism: 0.6, alpha: 0.6, gamma: 0.6, penalty: 0.6}
  - {name: robust, variant: II, measure: me, optimism: 0.7, alpha: 0.6, gamma: 0.7, penalty: 0.7}
  - {name: robust, variant: II, measure: me, optimism: 0.8, alpha: 0.6, gamma: 0.8, penalty: 0.8}
  - {name: robust, variant: II, measure: me, optimism: 0.9, alpha: 0.6, gamma: 0.9, penalty: 0.9}
pareto:
  method: torabi_hassini
  phi: [0.5, 0.6, 0.7, 0.8, 0.9]  # the paper's rows are those where phi equals gamma
  weights: {cost: 0.7, workforce_change: 0.3}
solver: {gap: 1.0e-3}
