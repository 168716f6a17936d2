"""Conclusions that are drawn from the stored results of a study."""
