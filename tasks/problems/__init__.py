"""A model with its data, ready to be solved and to have its plans judged."""
