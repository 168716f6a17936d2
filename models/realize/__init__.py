"""Judging a plan against random realizations of its fuzzy numbers."""
