"""Judge stored plans against random draws."""
