"""Several objectives: payoff tables, fronts and the choice of a compromise."""

# Raise this when a change to the way that fronts are traced can change a subproblem's row.
VERSION = 1
