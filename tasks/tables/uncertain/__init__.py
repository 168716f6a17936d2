"""The tables that a study's `random` and `scenarios` name.

`history` reads past actuals and forecasts, with `history_columns` to explain the columns and
`timeline` to order the dates and find the gaps. `scenarios` reads a list of scenarios, with
`scenario_tables` for each table and `probabilities` for their weights.
"""
