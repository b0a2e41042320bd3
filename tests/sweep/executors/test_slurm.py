import os
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import neurozoo as nz

if sys.platform == "win32":
    pytest.skip("SLURM does not run on Windows", allow_module_level=True)
pytest.importorskip("submitit")


def bench(trials, **options):
    return nz.benchmark(
        ["linear", {"name": "eegnet", "epochs": 2}], trials, folds=2, progress=False, threads=1, **options
    )


@pytest.mark.slow
def test_submitted_runs_give_the_local_scores(trials):
    results = bench(trials, out="a b;c", slurm={"executor": "local", "max_jobs": 1})
    pd.testing.assert_frame_equal(results, bench(trials))
    assert not Path("a b;c/.neurozoo-scratch").exists()


@pytest.fixture
def scheduler(monkeypatch):
    """Stand-ins for SLURM's commands: jobs are accepted, and vanish unless the file `queue` lists them."""
    Path("bin").mkdir()
    scripts = {"sbatch": 'cp "$1" script; echo Submitted batch job 7', "squeue": "cat queue 2>/dev/null; true"}
    for name, body in (scripts | {"srun": "true", "scancel": "true", "sacct": "true"}).items():
        Path("bin", name).write_text(f"#!/bin/sh\n{body}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")


def test_the_job_script_asks_for_the_recipes_resources(trials, scheduler):
    resources = {"partition": "gpu", "gpus": 1, "cpus": 4, "memory_gb": 16, "minutes": 90, "parallel": 3}
    with pytest.raises(nz.NeurozooError, match="ended without a result"):
        bench(trials, out="$(touch hacked)", slurm=resources)
    script = Path("script").read_text()
    for option in (
        "array=0-3%3",
        "partition=gpu",
        "gpus-per-node=1",
        "cpus-per-task=4",
        "mem=16GB",
        "time=90",
        "requeue",
    ):
        assert f"#SBATCH --{option}\n" in script
    assert str(Path("$(touch hacked)/slurm").resolve()) in shlex.split(script, comments=True)


def test_what_could_break_out_of_a_job_script_is_refused(trials, scheduler):
    for options, message in [
        ({"out": "out", "slurm": {"partition": "a\nrm x"}}, "partition"),
        ({"out": "a%j", "slurm": True}, "misread"),
        ({"slurm": True}, "give 'out'"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            bench(trials, **options)
    assert not Path("script").exists()


def test_jobs_that_outlive_their_sweep_hold_its_folder(trials, scheduler):
    bench(trials, out="out")
    Path("out/slurm").mkdir()
    Path("out/slurm/array").write_text("7")
    Path("queue").write_text("7_1\n")
    with pytest.raises(nz.NeurozooError, match="scancel 7"):
        bench(trials, out="out")
