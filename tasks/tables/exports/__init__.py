"""Tables taken from files that were made for something else, as a study's `tables` key directs.

`gather` has `files` open the file of each entry, which `settings` describes. `read` then takes it
through these steps:

1. `columns` says what each heading is for, and `records` finds the rows under those headings.
2. `totals` drops the rows that add up others, and `conditions` keeps those that `where` asks for.
3. `dates` puts each date in its period, with `spans` to read it.
4. `grouping` makes one entry of the rows that have the same labels.

Last, `alignment` matches the periods of the other tables to those of the export.
"""
