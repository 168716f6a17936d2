name: ball-screw-confidence
description: "What each step of confidence costs the ball-screw plant, and where it runs out"
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: chance, measure: credibility, alpha: {from: 0.5, to: 1.0, steps: 51}}
