description: The warehouse compromise at each level of confidence
model: warehouse_layout
generate: {family: balanced, size: {items: 2, warehouses: 2, slots: 6, periods: 3}}
methods:
  - name: robust
    variant: II
    measure: me
    optimism: 0.6
    alpha: [0.5, 0.6, 0.7, 0.8, 0.9]
    gamma: 0.6
    penalty: 0.6
pareto: {method: torabi_hassini, phi: 0.6, weights: {cost: 0.7, workforce_change: 0.3}}
solver: {gap: 1.0e-3}
