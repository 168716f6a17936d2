description: The warehouse compromise, as the worst-case cost weighs more
model: warehouse_layout
generate: {family: balanced, size: {items: 2, warehouses: 2, slots: 6, periods: 3}}
methods:
  - name: robust
    variant: II
    measure: me
    optimism: 0.6
    alpha: 0.6
    gamma: [0, 1, 5, 10, 20, 50]
    penalty: 0.6
pareto: {method: torabi_hassini, phi: 0.6, weights: {cost: 0.7, workforce_change: 0.3}}
solver: {gap: 1.0e-3}
