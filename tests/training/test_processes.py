"""Processes under SLURM, which its environment variables stand in for."""

import os

import pytest
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.plugins.io import TorchCheckpointIO

import neurozoo as nz
from neurozoo.training.processes import patient_strategy, process_rank
from neurozoo.training.trainer import quiet_trainer

JOB = {"SLURM_JOB_NAME": "fit", "SLURM_PROCID": "0", "SLURM_LOCALID": "0", "SLURM_NODEID": "0"}
SECOND_TASK = {"SLURM_NTASKS": "2", "SLURM_PROCID": "1", "SLURM_LOCALID": "1"}
SRUN = {"SLURM_STEP_NUM_TASKS": "2", "ENVIRONMENT": "BATCH"}


@pytest.fixture
def in_job(monkeypatch):
    from lightning.pytorch.utilities import rank_zero_only

    monkeypatch.setattr(rank_zero_only, "rank", 0)  # a Trainer changes it for the whole process
    monkeypatch.setattr(os, "environ", os.environ.copy() | JOB)
    return os.environ.update


@pytest.mark.parametrize(
    ("variables", "starts_processes", "rank"),
    [
        ({"SLURM_NTASKS": "1"}, True, 0),
        ({"SLURM_NTASKS": "2", "ENVIRONMENT": "BATCH"}, True, 0),  # a job's script, without srun
        ({"SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "1"}, True, 0),
        ({"SLURM_NTASKS": "1", "LOCAL_RANK": "1"}, False, 1),  # the process that the first one started
        (SECOND_TASK, False, 1),
        (SECOND_TASK | SRUN, False, 1),
        (SECOND_TASK | SRUN | {"SLURM_JOB_NAME": "interactive"}, False, 1),
    ],
)
def test_two_devices_have_two_processes(in_job, variables, starts_processes, rank):
    in_job(variables)
    with quiet_trainer(accelerator="cpu", devices=2, strategy=patient_strategy()) as trainer:
        assert (trainer.world_size, trainer.global_rank, process_rank()) == (2, rank, rank)
        assert trainer.strategy.cluster_environment.creates_processes_externally != starts_processes


def test_tasks_that_do_not_match_the_devices_are_refused(in_job, trials, split):
    in_job(SECOND_TASK | SRUN)
    with pytest.raises(nz.NeurozooError, match="--ntasks-per-node=3"):
        nz.create_decoder("eegnet", trials, "label").fit(trials, split, accelerator="cpu", devices=3)


def test_the_users_plugins_are_kept(in_job):
    in_job(SECOND_TASK)
    with quiet_trainer(plugins=(files := TorchCheckpointIO())) as trainer:
        assert trainer.strategy.checkpoint_io is files
        assert isinstance(trainer._accelerator_connector.cluster_environment, LightningEnvironment)
    with quiet_trainer(accelerator="cpu", devices=2, plugins=[environment := LightningEnvironment()]) as trainer:
        assert trainer.strategy.cluster_environment is environment
