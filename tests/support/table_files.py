"""Small data folders for the tests of the table reader."""

import pytest

from alphacut.models.data import Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.tables import read_data

DEMAND = Parameter("demand", ("product", "period"), "Units wanted")


def folder(path, **tables):
    for name, content in tables.items():
        raw = content.encode() if isinstance(content, str) else content
        (path / f"{name}.csv").write_bytes(raw)
    return path


def entries(table):
    return dict(zip(table.keys, map(tuple, table.numbers.tolist()), strict=True))


def faults(path, parameters=None, **options):
    """The faults in the data, with the folder taken off their paths."""
    with pytest.raises(InputError) as caught:
        read_data(path, parameters, **options)
    return [fault.replace(f"{path}/", "") for fault in caught.value.faults]
