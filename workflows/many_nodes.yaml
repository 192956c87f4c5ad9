# Worker jobs on Slurm. For another batch system, change `kind` to pbs, sge or lsf.
input:
  table: otus.biom
cluster:
  kind: slurm
  workers: 8          # Jobs. One that ends is replaced.
  timeout: 14400      # Seconds that the queue may leave the run without any worker.
  options:            # For each job; see the dask-jobqueue documentation.
    cores: 8
    memory: 8GB
    walltime: "01:00:00"
    # queue: normal
    # account: my-project   # SGE and LSF get it as their project.
    # interface: ib0
output:
  dir: results        # All nodes must see this folder.
  keep: significant
