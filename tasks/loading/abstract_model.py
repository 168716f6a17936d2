"""Make an instance of a Pyomo AbstractModel from a study's `data`."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError
from alphacut.tasks.loading.abstract_tables import instance_data
from alphacut.tasks.loading.dat_file import DatFile, is_dat
from alphacut.tasks.loading.libraries import library_of

_GIVE_DATA = "Give `data:`, a .dat file or a folder of tables."


def is_abstract(model: Any) -> bool:
    """Whether a model still waits for its data."""
    return library_of(model) == "pyomo" and not model.is_constructed()


@dataclass
class AbstractData:
    """The data for one build. A study's .dat file takes the place of any that a script names."""

    tables: Mapping[str, Any]
    dat: Path | None = None
    encoding: str | None = None
    instances: list[tuple[Any, Any]] = field(default_factory=list)  # each, after its AbstractModel
    notes: list[str] = field(default_factory=list)

    def constructed(self, model: Any) -> Any:
        """The model itself, or its instance if it is abstract."""
        if is_abstract(model):
            return self.create_instance(type(model).create_instance, model)
        if self.dat and not self.instances:
            raise InputError(
                f"{self.dat} is data for a Pyomo AbstractModel, but this model has its numbers "
                "already. Remove `data:`, or give a folder of tables."
            )
        return model

    def create_instance(
        self,
        create: Callable[..., Any],
        model: Any,
        filename: Any = None,
        data: Any = None,
        name: str | None = None,
        *args: Any,
        **keys: Any,
    ) -> Any:
        """Stand in for Pyomo's `create_instance`, which is `create`."""
        create = inspect.unwrap(create)  # while a script runs, it leads back here
        source = data if filename is None else filename
        if source is self.tables:
            source = None
        if not is_abstract(model):
            return create(model)
        file = DatFile(self.dat, self.encoding) if self.dat else None
        if file is None and isinstance(source, str) and is_dat(path := Path(source).resolve()):
            if path.is_file():
                file = DatFile(path, self.encoding)
            elif len(self.tables):
                source = None
        if file:
            self.notes += file.check_names(model) if self.dat else []
            source = file.portal(model)
        from_tables = source is None and len(self.tables) > 0
        if from_tables:
            source = instance_data(model, self.tables)
        try:
            instance = create(model, None, source, name, *args, **keys)
        except Exception as fault:
            raise _placed(fault, file, from_tables, source is None) from None
        if source is None and instance.nvariables() == 0:
            raise InputError(f"the AbstractModel has no data, and so no variables. {_GIVE_DATA}")
        self.instances.append((model, instance))
        return instance


def _placed(fault: Exception, file: DatFile | None, from_tables: bool, no_data: bool) -> Exception:
    """The fault, with the data that it comes from."""
    frames = (frame.f_locals for frame, _ in traceback.walk_tb(fault.__traceback__))
    part = next((local["declaration"] for local in frames if "declaration" in local), None)
    cause = " ".join(str(fault.args[0] if isinstance(fault, KeyError) else fault).split())
    if part is not None and part.ctype.__name__ in ("Set", "Param"):
        if file and (place := file.place(part.local_name)):
            return InputError(f"{place}: these values do not fit '{part.name}'. {cause}")
        if from_tables:
            return InputError(f"the data does not fit '{part.name}'. {cause}")
    if file or from_tables:
        fault.add_note(f"Check that {file.path if file else 'the data'} has all that it needs.")
    elif no_data:
        fault.add_note(f"The AbstractModel has no data. {_GIVE_DATA}")
    return fault
