"""Tables on disk: read as people save them, and written so that people can edit them."""

from alphacut.tasks.tables.names import canonical
from alphacut.tasks.tables.read import read_data
from alphacut.tasks.tables.write import write_csv, write_data, write_frames

__all__ = ["canonical", "read_data", "write_csv", "write_data", "write_frames"]
