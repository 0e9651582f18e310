"""A data set from a Dask DataFrame, whose rows stay where its partitions are.

`build` learns the coding in one pass. Rows that reduce to moments take one more, and any others
become a `table` to make passes over. `tasks` is all that talks to a scheduler.
"""
