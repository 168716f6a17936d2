name: ball-screw-sensitivity
description: "Which inputs move the ball-screw plant's cost, by Sobol indices"
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: chance, measure: credibility, alpha: 0.6}
vary:
  demand: {scale: {from: 0.95, to: 1.03}}
  regular_cost: {scale: {from: 0.95, to: 1.05}}
  subcontract_cost: {scale: {from: 0.8, to: 1.2}}
  holding_cost: {scale: {from: 0.5, to: 2.0}}
  machine_limit: {scale: {from: 0.98, to: 1.1}}
  initial_labor: {set: {from: 200, to: 320}}
design: {kind: saltelli, samples: 1024}
seed: 1
