"""The `slurm` key of a recipe."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from neurozoo.settings import Settings

# These go into a job script, so they may hold nothing that a shell or sbatch would read as more.
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,:@&|+-]{0,199}$")]


class Slurm(Settings):
    """What each job of the array asks for. `docs/scaling.md` describes each setting."""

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
