"""A user's model, in any form, as a `Source` that compiles to a program.

Start at `user_model.UserModel`. It takes a model in one of two forms, and gives it its data.

- Python code. `user_code` finds the model of a script or a notebook, by way of `scripts`.
  `model_function` calls a function with its `model_data`, and `abstract_model` fills an
  AbstractModel from a `dat_file` or from `abstract_tables`.
- An MPS or LP file. `model_file` opens it, and `mps` or `lp`, each with the modules named after it,
  reads it as a `matrix_model`. `file_source` offers that model's numbers as parameters.
"""
