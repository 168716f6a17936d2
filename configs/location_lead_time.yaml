name: location_lead_time
description: "Location and inventory: open centers and cost against the supplier's delivery rate and γ"
model: location_inventory
generate:
  size: {centers: 12, retailers: 35}
methods:
  - {name: chance, measure: necessity, alpha: 0.7}
  - {name: robust, variant: I, measure: necessity, gamma: [0, 0.5, 2, 8], penalty: 100}
vary:
  delivery_rate: {set: [50, 100, 150, 200, 250, 300, 350, 500, 700, 1000]}
solver: {gap: 1.0e-4}
seed: 1
