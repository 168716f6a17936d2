"""Python runs this as it starts, in every process of the tests.

Most of them spend their short lives importing Prefect, MLflow or Ray, which makes many objects and
little garbage. Searching for it takes a third of their time, so they do as `alphacut` itself does.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
