"""From a study file to its units of work: `study_file` reads it, and `expansion` expands it."""
