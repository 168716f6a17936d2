name: ball-screw-robust
description: "Robust against chance plans under the same draws, for penalties from 10 to 60"
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: chance, measure: credibility, alpha: [0.5, 0.6, 0.7, 0.8]}
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: [10, 20, 30, 40, 50, 60]}
realize: {samples: 10000, penalty: [10, 20, 30, 40, 50, 60]}
seed: 1
