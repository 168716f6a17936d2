name: ball-screw-demand
description: "Chance against robust as demand moves, with each constraint judged alone"
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: chance, measure: credibility, alpha: {from: 0.5, to: 1.0, steps: 21}}
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: [10, 15, 20, 25, 40, 60]}
vary:
  demand: {scale: {from: 0.85, to: 1.05, steps: 41}}
realize: {samples: 10000, penalty: [10, 25, 60]}
seed: 1
