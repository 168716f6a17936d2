"""What a user's model shows about its data, when it is built on trial."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.program.components import as_key
from alphacut.models.reading import Alternative
from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.loading.model_function import ModelFunction
from alphacut.tasks.loading.watched_data import Lookups, WatchedData
from alphacut.tasks.tables.sets import label_identity

if TYPE_CHECKING:
    from alphacut.tasks.loading.user_model import UserModel

Options = Mapping[str, Any]
Read = Callable[[Sequence[Alternative]], Data]


def watched_build(
    model: ModelFunction, data: Data, options: Options, lookups: Lookups
) -> "UserModel":
    """Build the model, and note in `lookups` what it asks of the data. Raises InputError."""
    from alphacut.tasks.loading.user_model import UserModel  # which imports Pyomo

    return UserModel(
        lambda tables, given: model(WatchedData(tables, lookups), given), data, options, ()
    )


def known_to_model(
    model: ModelFunction, data: Data, options: Options, totals: Sequence[Alternative], read: Read
) -> list[Alternative]:
    """Those of the `totals` whose label the model has, though `data` was read without them."""
    lookups = Lookups()

    def noting_labels(tables: Any, given: Options) -> Any:
        built = model(tables, given)
        lookups.labels.update(_labels_of(built))
        return built

    try:
        watched_build(noting_labels, data, options, lookups)
    except InputError:
        # It may fail for want of them, as it does where a Param has no default.
        with suppress(InputError):
            watched_build(model, read(totals), options, Lookups())
            return list(totals)
    known = {label_identity(str(label)) for label in lookups.labels}
    return [total for total in totals if label_identity(total.keep[0]) in known]


def _labels_of(model: Any) -> Iterator[Any]:
    if library_of(model) == "pyomo":
        import pyomo.environ as pyo

        for component in model.component_objects((pyo.Var, pyo.Param)):
            if component.is_indexed() and component.index_set().isfinite():
                for key in component.index_set():
                    yield from as_key(key)


def has_no_effect(
    model: ModelFunction, built: "UserModel", data: Data, options: Options, name: str
) -> bool:
    """Whether the model is the same with other numbers in a table.

    That is all there is to see of a model that copies the table, and then finds nothing in it.
    """
    changed = data.with_numbers({name: 2 * data.tables[name].numbers + 1})
    with suppress(InputError):
        other = watched_build(model, changed, options, Lookups())
        one, two = (build.first.formulation({}).constants for build in (built, other))
        return one.shape == two.shape and all(
            map(np.array_equal, sparse.find(one), sparse.find(two))
        )
    return False
