"""From accepted sweeps to dask tasks.

`progress` knows what a sweep still lacks, `schedule` whose turn it is, `cluster` how to run a task,
and `dispatcher` ties them to the catalogue. All of it is rebuilt from the catalogue and the files.
"""
