"""Ray, Prefect and MLflow: started here, shared by `alphacut ui`, or named by their variables.

Importing this package imports none of the three.
"""

from alphacut.flows.services.environment import quiet
from alphacut.flows.services.lifetime import Services, start, start_shared
from alphacut.flows.services.state import home

__all__ = ["Services", "home", "quiet", "start", "start_shared"]
