name: ball-screw-pareto
description: Cost, workforce change and stock traded against each other, under robust programming.
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: 25}
pareto:
  method: augmecon
  objectives: [cost, workforce_change, stock_and_backorders]
  grid: 20
realize: {samples: 10000, penalty: [10, 25]}
seed: 1
