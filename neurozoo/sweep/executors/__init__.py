"""Where the runs are done: in this process, in worker processes or on a SLURM cluster."""
