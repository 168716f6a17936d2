"""Solving a plan's method again as each period starts, from the state that a draw has reached."""
