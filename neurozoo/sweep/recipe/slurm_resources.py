"""The `slurm` key of a recipe."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from neurozoo.settings import Settings

# These go into a job script, so they may hold nothing that a shell or sbatch would read as a further command.
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,:@&|+-]{0,199}$")]


class Slurm(Settings):
    """What each job of a SLURM job array asks for.

    Attributes:
        partition: The partition to submit to, as in `sbatch`.
        account: The account to charge, as in `sbatch`.
        qos: The quality of service, as in `sbatch`.
        constraint: The features that a node must have, as in `sbatch`.
        minutes: The time limit of each job.
        cpus: The number of CPU cores for each job.
        gpus: The number of GPUs for each job.
        memory_gb: The memory for each job, in GB. Without it, the cluster decides.
        parallel: The largest number of jobs that run at the same time.
        max_jobs: The largest size of the array. If there are more runs than this, a job does several.
        executor: Give `local` to start all jobs on this machine, so that you can try a recipe.
    """

    partition: Word | None = None
    account: Word | None = None
    qos: Word | None = None
    constraint: Word | None = None
    minutes: PositiveInt = 240
    cpus: PositiveInt = 2
    gpus: NonNegativeInt = 0
    memory_gb: PositiveInt | None = None
    parallel: PositiveInt = 64
    max_jobs: PositiveInt = 1000
    executor: Literal["slurm", "local"] = "slurm"
