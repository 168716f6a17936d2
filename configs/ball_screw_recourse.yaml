name: ball-screw-recourse
description: "The ball-screw plans when buying in and stock can follow demand, with regret"
model: aggregate_planning
data: data/ball_screw
methods:
  - nominal
  - {name: chance, measure: credibility, alpha: [0.6, 0.7, 0.8]}
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: 25}
realize: {samples: 2000, penalty: [25, 60], recourse: [subcontract, stock, backorder]}
seed: 1
