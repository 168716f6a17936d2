"""A linear model in sparse parametric form, and the HiGHS sessions that solve it."""
