#!/usr/bin/env bash
# Run a table or a config on the cores of one node. With `fes` on the PATH:
#
#   sbatch workflows/one_node.sbatch otus.biom -o results
#
# If the job ends early, submit it again: the run resumes.
#SBATCH --job-name=fes
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --output=fes-%j.log
set -euo pipefail

exec fes run "$@" --set cluster.kind=local --workers "$SLURM_CPUS_PER_TASK"
