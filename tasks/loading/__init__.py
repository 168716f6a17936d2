"""A user's model, in any form, as a `Source` that compiles to a program.

Start at `user_model.user_source`. It takes a model in one of two forms, and gives it its data.

- A Python function. `user_code` runs its file, `model_data` is the data that it is given, and
  `code_digest` hashes its code.
- An MPS or LP file. `model_file` opens it, and `mps` or `lp`, each with the modules named after it,
  reads it as a `matrix_model`. `file_source` offers that model's numbers as parameters.
"""
