"""The mathematics: fuzzy numbers, programs, methods, fronts and the planning models."""
