#!/bin/sh
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
# One piece of in.pieces under Slurm. It stops five minutes early, and queues the next piece.
set -e
mpirun lmpcorr run -in in.pieces -var walltime 0:55:00
test -e job.finished || sbatch pieces.sbatch
