"""Tables on disk: read as people save them, and written so that people can edit them.

`read.read_data` takes a folder or a workbook through these steps:

1. `sources` finds its tables, which `delimited`, `workbook` or `parquet` reads as `cells`.
2. `layout` makes `entries` of the `body`, with `header` or `named_columns` to explain the columns.
3. `numbers` parses each entry's number, with `decimal_mark`, `number_format` and `digit_patterns`.
4. `parsed` joins the numbers to their labels.
5. `shaping` names the indices that had no heading, takes out `totals` and `descriptions`, and
   splits a `master` sheet into its parameters.
6. `sets` matches the labels across the tables, and `periods` puts them in order.
7. `declared` fits the tables to a built-in model's parameters, after `typos` has checked labels.
   For a user's model, `undeclared` takes them as they stand.

`write` lays data out as tables, and `save` writes the files.
"""

from alphacut.tasks.tables.names import canonical
from alphacut.tasks.tables.read import read_data
from alphacut.tasks.tables.write import write_csv, write_data, write_frames

__all__ = ["canonical", "read_data", "write_csv", "write_data", "write_frames"]
