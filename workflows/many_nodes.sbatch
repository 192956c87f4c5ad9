#!/usr/bin/env bash
# Run the driver as a small job, which submits the worker jobs. With `fes` on the PATH:
#
#   sbatch workflows/many_nodes.sbatch workflows/many_nodes.yaml --set input.table=otus.biom -o results
#
# If the job ends early, submit it again: the run resumes.
#SBATCH --job-name=fes-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=6G
#SBATCH --time=08:00:00
#SBATCH --output=fes-%j.log
# Two minutes before its walltime, tell the driver to cancel its workers.
#SBATCH --signal=B:TERM@120
set -euo pipefail

# Worker jobs would inherit these, and they conflict with the workers' own requests.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK SLURM_TRES_PER_TASK

exec fes run "$@"
