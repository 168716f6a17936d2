"""Judging a plan against random draws of its uncertain numbers. Start reading at `evaluator`.

The ways to judge a plan are `fixed_plan`, `simulation`, `regret` and `nonlinear`.
A simulation first reads the model (`accounts`, `timing`, `demand`, `misses`, `measures`), and a
`player` then runs each plan through one `stage` for each period, with `replan` between them.
What was `played` goes into a `tally`, from which `statistics` and `service` work out the figures.
`cautions` and `low_prices` warn of a study that will not do what its author means.
"""

# Raise this when a change to the draws or to the judging of plans can change a figure.
VERSION = 1
