description: "For a cluster: all the warehouse sweeps, with 5 warehouses of 500 slots"
model: warehouse_layout
generate:
  family: balanced
  size: {items: 10, warehouses: 5, slots: 500, skills: 3, shifts: 2, areas: 5, periods: 5}
methods:
  - name: robust
    variant: II
    measure: me
    optimism: 0.6
    alpha: 0.6
    gamma: [0, 1, 5, 10, 20, 50]
    penalty: 0.6
  - name: robust
    variant: II
    measure: me
    optimism: 0.6
    alpha: [0.5, 0.6, 0.7, 0.8, 0.9]
    gamma: 0.6
    penalty: 0.6
  - {name: robust, variant: II, measure: me, optimism: 0.5, alpha: 0.6, gamma: 0.5, penalty: 0.5}
  - {name: robust, variant: II, measure: me, optimism: 0.7, alpha: 0.6, gamma: 0.7, penalty: 0.7}
  - {name: robust, variant: II, measure: me, optimism: 0.8, alpha: 0.6, gamma: 0.8, penalty: 0.8}
  - {name: robust, variant: II, measure: me, optimism: 0.9, alpha: 0.6, gamma: 0.9, penalty: 0.9}
pareto:
  method: torabi_hassini
  phi: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  weights:
    - {cost: 0.0, workforce_change: 1.0}
    - {cost: 0.2, workforce_change: 0.8}
    - {cost: 0.4, workforce_change: 0.6}
    - {cost: 0.6, workforce_change: 0.4}
    - {cost: 0.7, workforce_change: 0.3}
    - {cost: 0.8, workforce_change: 0.2}
    - {cost: 1.0, workforce_change: 0.0}
# Keep a time limit: the tie-break of the payoff table's first row is out of reach at this size.
solver: {gap: 0.01, time_limit: 300}
