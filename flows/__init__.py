"""The study file, its expansion into work, the Prefect flows and the local services."""
