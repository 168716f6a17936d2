name: redesign-against-existing
description: "The redesigned warehouse network against the existing one, in cost and shortage"
model: network_redesign
generate: {family: uniform, size: {sites: 5, customers: 6, products: 4, periods: 4}, seeds: 5}
options: {keep_network: [false, true]}
methods:
  - {name: jimenez, alpha: 0.5}
vary:
  # At the paper's price of a shortage, no site of this size ever runs short.
  shortage_cost: {set: [0.03, 0.45]}
solver: {gap: 2.0e-3, time_limit: 30}
seed: 1
