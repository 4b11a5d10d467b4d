"""From accepted sweeps to dask tasks. All of it is rebuilt from the catalogue and the files.

`lifecycle` holds the unfinished sweeps, `progress` knows what each lacks, and `schedule` whose turn
it is. `cluster` and `workers` run the tasks, and `dispatcher` acts on what comes back.
"""
