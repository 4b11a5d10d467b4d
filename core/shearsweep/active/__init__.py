"""Active Brownian particles, on the kernels of `shearsweep.particles`. Nothing is public."""
