#!/bin/bash
# Lends the cores of one node to a running service:
#
#     sbatch deploy/workers.sbatch tls://server:8786 /shared/shearsweep-data
#
# The job inherits your PATH and DASK_* settings. It may end at any moment, at the cost of one
# segment for each worker.
#
#SBATCH --job-name=shearsweep
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
#SBATCH --requeue

set -euo pipefail

usage="usage: sbatch workers.sbatch SCHEDULER_ADDRESS DATA_FOLDER"
exec shearsweep worker "${1:?$usage}" --data "${2:?$usage}" --workers "${SLURM_CPUS_PER_TASK:-1}"
