"""Keep Pyomo from importing parts of SciPy that take most of a second and are seldom used."""

import importlib
import sys
import types

DEFERRED = ("scipy.integrate", "scipy.spatial", "scipy.stats")


def defer_scipy() -> None:
    """Pyomo imports them only to have them at hand, and SciPy loads each on first use anyway."""
    importlib.import_module("scipy.sparse")
    absent = [name for name in DEFERRED if name not in sys.modules]
    sys.modules.update({name: types.ModuleType(name) for name in absent})
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        for name in absent:
            del sys.modules[name]
