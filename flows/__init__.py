"""When and where work runs: the only package that imports Prefect or Ray."""
