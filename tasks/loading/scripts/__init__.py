"""Run a user's script or notebook as far as its model.

1. `script` compiles the file, after `notebook` has made Python of its cells.
2. `run` executes it once. `imports` gives it its own modules afresh, `process` keeps it off the
   terminal and the screen, and `solves` and `pyomo_solvers` report each call of a solver. All of
   them work through `patches`, which are undone afterwards.
3. `finding` decides where to stop and which model is meant. `lookahead` tells it what the rest of
   the file would do, and `candidates` what the file offers.
"""
