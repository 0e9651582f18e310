"""Tables too long to evaluate whole: search on a subsample, and finish by passes over all rows.

A log-likelihood, its gradient and its information are sums over the rows. `blocks` adds up any
such sum, and is all that differs between rows in memory and Dask's partitions. `subsample` draws
the rows to search on, `likelihood` sums over the blocks, and `finish` takes the Newton steps.
"""
