description: How much the least satisfied objective should count in a warehouse plan
model: warehouse_layout
generate: {family: balanced, size: {items: 2, warehouses: 2, slots: 6, periods: 3}}
methods:
  - {name: robust, variant: II, measure: me, optimism: 0.7, alpha: 0.6, gamma: 0.7, penalty: 0.7}
pareto:
  method: torabi_hassini
  phi: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  weights: {cost: 0.7, workforce_change: 0.3}
solver: {gap: 1.0e-3}
