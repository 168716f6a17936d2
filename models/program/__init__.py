"""A linear model in sparse parametric form, and its scaling."""

# Raise this when a change to reading or compiling a model, to the arithmetic of fuzzy numbers, to
# laying out counterparts or to the stored columns can change a result.
VERSION = 1
