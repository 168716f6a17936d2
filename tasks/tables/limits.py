"""How much data is read. Past these limits it is refused before it can fill the memory."""

MAX_FILE_BYTES = 200_000_000
MAX_UNZIPPED_BYTES = 1_000_000_000
MAX_CELLS = 30_000_000  # in one file or sheet
MAX_ENTRIES = 10_000_000  # in all the tables together, once the indices left out are filled in
