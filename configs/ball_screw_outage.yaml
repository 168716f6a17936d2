name: ball-screw-outage
description: "The ball-screw plant when half its machines can fail, and each month is planned again"
model: aggregate_planning
data: data/ball_screw
random:
  # In one month of ten, half the machines break down, for two months on average.
  machine_limit: {outage: {start: 0.1, duration: 2, left: 0.5}}
methods:
  - nominal
  - expected
  - {name: chance, measure: credibility, alpha: [0.6, 0.7, 0.8]}
time: period
# A lost sale; a hired machine hour, hour of labor or unit of space; a unit short of closing stock.
prices: {demand: 60, machine: 200, labor: 15, space: 1, final_stock: 25}
# With `replan: false`, each plan is followed to the end, and hires the machine hours that it lacks.
realize: {samples: 5000, replan: true}
seed: 1
