name: ball-screw-history
description: "The ball-screw plans under the forecast errors of three years of sales"
model: aggregate_planning
data: data/ball_screw
random:  # both products take the same past months, three in a row, which keeps their correlation
  demand: {history: data/ball_screw_history.csv, block: 3}
methods:
  - nominal
  - expected
  - {name: chance, measure: credibility, alpha: {from: 0.55, to: 0.8, steps: 6}}
  - {name: robust, measure: credibility, gamma: 0.15, penalty: [10, 20, 40]}
time: period
prices: {demand: 150, final_stock: 60, machine: 200, labor: 20, space: 1}
realize: {samples: 10000}
stress:
  rush in month 3: {"demand[*, 3]": {scale: 1.2}}
  machines down in month 2: {"machine_limit[2]": {scale: 0.75}}
seed: 1
