name: redesign-against-existing
description: "The redesigned warehouse network against the existing one, in cost and shortage"
model: network_redesign
generate: {family: regional, size: {sites: 5, customers: 6, products: 4, periods: 4}, seeds: 4}
options: {keep_network: [false, true]}
methods:
  - {name: jimenez, alpha: 0.5}
vary:
  # At the paper's price of a shortage, no site of this size ever runs short.
  shortage_cost: {set: [0.03, 0.45]}
solver: {gap: 5.0e-3, time_limit: 120}
seed: 1
