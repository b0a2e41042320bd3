import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import neurozoo as nz

SMALL = [
    "--set",
    "dataset.n_subjects=1",
    "--set",
    "dataset.n_blocks=4",
    "--set",
    "folds=2",
    "--set",
    "epochs=1",
]


def test_import_and_help_load_nothing_heavy():
    code = "import sys, neurozoo, neurozoo.cli; print({'torch', 'lightning', 'mne', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_list(cli):
    status, text = cli("list")
    assert status == 0 and all(name in text for name in ("eegnet", "natural_sounds", "quickstart"))


def test_bench_prints_the_leaderboard_and_writes_the_files(cli):
    assert "0 of 8 runs are done" in cli("bench", "quickstart", *SMALL, "--dry-run")[1]
    assert not Path("runs").exists()
    status, text = cli("bench", "quickstart", *SMALL)
    assert status == 0 and "simulated data" in text and "8 of 8 runs finished" in text
    assert re.search(r"chance +0\.167", text) and "eegnet (shuffled)" in text
    page = Path("runs/quickstart/report.html").read_text()
    assert page.index("Simulated data") < page.index("<table") < page.index("<svg")
    assert "8 of 8 runs are done" in cli("bench", "quickstart", *SMALL, "--dry-run")[1]


def test_a_failed_run_sets_the_exit_status(cli):
    status, text = cli("bench", "quickstart", *SMALL, "--set", "lr=1e30", "--set", "epochs=3", "--set", "controls=[]")
    assert status == 1 and "2 of 4 runs finished, 2 failed" in text and "diverged" in text


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("epoch=3", "Did you mean 'epochs'"),
        ("decoders=[egnet]", "Did you mean 'eegnet'"),
        ("decoders.eegnet.dropuot=0", "Did you mean 'dropout'"),
        ("decoders.egnet.dropout=0", "Did you mean 'eegnet'"),
        ("dataset=simulate", "Did you mean 'simulated'"),
        ("dataset.signl=0", "Did you mean 'signal'"),
        ("protocol=poled", "Did you mean 'pooled'"),
        ("controls=[shufled_labels]", "Did you mean 'shuffled_labels'"),
        ("target=inital", "Did you mean 'initial'"),
        ("grid.lrr=[1]", "Did you mean 'lr'"),
        ("callbacks.mixup.alpa=1", "Did you mean 'alpha'"),
        ("decoders=[linear, linear]", "Give each a 'label'"),
        ("epochs=many", "epochs: .* integer"),
        ("seeds=99999", "more than 100,000 runs"),
        ("dataset=[1]", "Write the data set as"),
        ("epochs", "KEY=VALUE"),
    ],
)
def test_a_mistake_stops_the_sweep_before_any_training(cli, assignment, message):
    status, text = cli("bench", "quickstart", *SMALL, "--set", assignment)
    assert status == 2 and re.search(message, text) and not Path("runs").exists()


def test_a_misspelt_recipe(cli):
    assert cli("bench", "quikstart") == (2, "Error: Unknown recipe 'quikstart'. Did you mean 'quickstart'?\n")


def test_a_trial_run_plans_small_decoders_on_one_fold(cli):
    status, text = cli("bench", "quickstart", "--trial", "--decoder", "neurosketch", *SMALL, "--dry-run")
    assert status == 0 and "neurosketch_small" in text and "0 of 6 runs are done" in text and "quickstart-trial" in text


@pytest.mark.slow
def test_a_trial_run_of_a_paper_recipe_on_saved_trials(cli):
    options = {"n_subjects": 3, "n_words": 4, "n_blocks": 3, "n_shafts": 1, "n_contacts": 2, "interval": 2.5}
    steps = {"resample": {"sfreq": 40}}
    nz.load_dataset("simulated", tasks=["speaking", "listening"], window=(0, 2.5), preprocess=steps, **options).save(
        "mine"
    )
    status, text = cli("bench", "brain_to_text_decoders", "--trial", "--data", "mine")
    assert status == 0 and "Trial run" in text and "16 of 16 runs" in text
    results = nz.read_results("runs/brain_to_text_decoders-trial")
    assert all(name.endswith("_small") for name in results["decoder"])
    assert len(results.groupby(["condition", "target", "decoder", "subject"])) == 2 * 2 * 4 * 2
    records = [json.loads(path.read_text())["result"] for path in Path("runs").rglob("result.json")]
    assert {record["task"]["n_times"] for record in records} == {100, 40}


@pytest.mark.slow
def test_a_trial_run_leaves_unseen_subjects_a_region_in_common(cli):
    status, text = cli("bench", "mibrain_unseen", "--trial")
    assert status == 0, text
    assert "3 of 3 runs finished" in text
