"""Units of work and their input and output."""
