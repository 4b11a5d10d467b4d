"""The dask tasks, and the netCDF files that they write."""
