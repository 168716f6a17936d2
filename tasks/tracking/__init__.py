"""A study's results as MLflow runs."""
