"""What each stage of a study does, and its input and output, as plain functions."""
