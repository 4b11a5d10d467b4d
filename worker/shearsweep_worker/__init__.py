"""The dask tasks, and the netCDF files that they write. Nothing in this package is public."""

__all__: list[str] = []
