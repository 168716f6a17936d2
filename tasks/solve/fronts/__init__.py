"""Fronts as units of a study: their subproblems as rows, and the datasets made from them."""
