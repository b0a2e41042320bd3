"""Who starts the processes of a fit over several devices, and which of them is the first."""

import os
from datetime import timedelta

from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.strategies import DDPStrategy, StrategyRegistry

from neurozoo.errors import NeurozooError

LONG_WAIT = timedelta(hours=24)


def process_rank() -> int:
    """The number of this process among those that torchrun, Lightning or srun started. A lone process is 0."""
    # A process that Lightning starts in a SLURM job inherits the SLURM_PROCID of its parent.
    return next((int(rank) for name in ("RANK", "LOCAL_RANK", "SLURM_PROCID") if (rank := os.environ.get(name))), 0)


def cluster_environment(several_devices: bool) -> ClusterEnvironment | None:
    """What tells a `Trainer` about its processes. It is None where Lightning's own choice is right."""
    if not several_devices:
        # Or in a SLURM job, Lightning would count the job's tasks as its own, and requeue it.
        return LightningEnvironment()
    if "SLURM_NTASKS" not in os.environ or TorchElasticEnvironment.detect():
        return None
    return _SrunTasks(auto_requeue=False) if _n_started_tasks() > 1 else LightningEnvironment()


def patient_strategy() -> str:
    """The name of a DDP strategy whose processes wait for the first one for a day, and not for half an hour."""
    name = "ddp_with_long_wait"
    StrategyRegistry.register(name, DDPStrategy, override=True, find_unused_parameters=True, timeout=LONG_WAIT)
    return name


def _n_started_tasks() -> int:
    """How many copies of this program SLURM started. A job's own script runs once, whatever its `--ntasks`."""
    if count := os.environ.get("SLURM_STEP_NUM_TASKS"):
        return int(count)
    is_job_script = os.environ.get("ENVIRONMENT") == "BATCH" or "SLURM_PROCID" not in os.environ
    return 1 if is_job_script or not SLURMEnvironment.detect() else int(os.environ["SLURM_NTASKS"])


class _SrunTasks(SLURMEnvironment):
    """A task of srun for each device."""

    @staticmethod
    def _validate_srun_variables() -> None:
        """Lightning refuses `--ntasks` without `--ntasks-per-node`. Here `validate_settings` checks the numbers."""

    def validate_settings(self, num_devices: int, num_nodes: int) -> None:
        n_tasks = _n_started_tasks()
        n_nodes = int(os.environ.get("SLURM_STEP_NUM_NODES") or os.environ.get("SLURM_NNODES") or num_nodes)
        if (n_tasks, n_nodes) != (num_devices * num_nodes, num_nodes):
            raise NeurozooError(
                f"srun started {n_tasks} tasks on {n_nodes} nodes, but the fit needs one task for each device. "
                f"Give srun --nodes={num_nodes} --ntasks-per-node={num_devices}, or change 'devices'."
            )
