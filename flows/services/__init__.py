"""Ray, Prefect and MLflow: started here, borrowed from `alphacut ui`, or named by their variables.

Importing this package imports none of the three.
"""

from alphacut.flows.services.environment import quiet
from alphacut.flows.services.lifetime import Services, keep_warm, start
from alphacut.flows.services.state import home

__all__ = ["Services", "home", "keep_warm", "quiet", "start"]
