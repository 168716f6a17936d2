"""Judging a plan against random realizations of its fuzzy numbers."""

# Raise this when a change to the draws or to the judging of plans can change a figure.
VERSION = 1
