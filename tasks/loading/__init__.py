"""A user's MPS or LP file, from its bytes to a program."""
