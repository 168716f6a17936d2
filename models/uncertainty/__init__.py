"""Fuzzy numbers, their measures, and draws from them."""
