"""A plugin package for alphacut, with one model, one method and one solver."""
