"""Fuzzy and random numbers, what methods see of them, and draws from them."""

# It is part of the ids of a study with `random` or `scenarios`. Raise it when a change can alter
# what a method sees of such numbers, or their draws.
VERSION = 1
