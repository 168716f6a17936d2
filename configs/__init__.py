"""The studies that ship with alphacut, and their data."""
