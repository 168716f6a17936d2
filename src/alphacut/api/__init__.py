"""The Python interface. Only `run` imports or starts a service."""

from alphacut.api.judging import realize
from alphacut.api.solving import Solution, solve
from alphacut.api.studies import load_results, run
from alphacut.tasks.store.results import Results

__all__ = ["Results", "Solution", "load_results", "realize", "run", "solve"]
