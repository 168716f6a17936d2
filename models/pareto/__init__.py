"""Several objectives: payoff tables, fronts and the choice of a compromise."""
