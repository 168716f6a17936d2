"""Solve a study's units, or trace its fronts."""
