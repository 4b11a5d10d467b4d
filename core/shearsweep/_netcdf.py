"""The lock that every use of netCDF4 in this process holds.

netCDF-C and HDF5 keep global state, and crash when two threads use them, even on different files.
"""

import threading

LOCK = threading.RLock()
