name: nightly
description: The ball-screw plan, made again each night from the data as it then stands.
model: aggregate_planning
data: data/ball_screw
methods:
  - {name: chance, measure: credibility, alpha: [0.5, 0.6, 0.7, 0.8]}
  - {name: robust, variant: II, measure: credibility, gamma: 0.15, penalty: 25}
realize: {samples: 1000, penalty: 25}
seed: 1
schedule: {cron: "0 2 * * *", timezone: Europe/Berlin}
