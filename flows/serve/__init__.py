"""Studies as Prefect deployments: registered, run when they are due, and paused on the way out."""
