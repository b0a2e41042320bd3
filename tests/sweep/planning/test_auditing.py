"""The audit's findings reach the terminal, the tables, the report and the model card."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import neurozoo as nz


@pytest.fixture(scope="module")
def in_order():
    """Noise, in which one class was recorded after another."""
    table = {"label": np.arange(120) // 30, "onset": 2.0 * np.arange(120)}
    return nz.Trials(np.random.default_rng(0).normal(size=(120, 2, 20)), 100.0, table)


@pytest.fixture
def recipe(in_order):
    nz.Cohort({"s1": in_order}).save("data")
    Path("drift.yaml").write_text(yaml.safe_dump({"dataset": "data", "decoders": ["linear"], "folds": 2}))
    return "drift.yaml"


def test_a_finding_is_a_warning_and_stands_in_every_file(in_order):
    with pytest.warns(nz.NeurozooWarning, match=r"Audit of order \(subject s1\)"):
        results = nz.benchmark(["linear"], {"s1": in_order}, folds=2, out="out", keep_checkpoints=True, progress=False)
    assert len(results) and list(pd.read_csv("out/audit.csv")["check"]) == ["order"]
    assert "The audit has 1 finding" in Path("out/report.html").read_text(encoding="utf-8")
    for path in nz.read_checkpoints("out")["path"]:
        card = Path(path, "README.md").read_text(encoding="utf-8")
        assert "Audit of order" in card and "s1" not in card


def test_a_strict_audit_refuses_before_anything_is_written(in_order):
    with pytest.raises(nz.NeurozooError, match="strict and has findings:\nAudit of order"):
        nz.benchmark(["linear"], in_order, out="out", audit="strict", progress=False)
    assert not Path("out").exists()
    shuffled = in_order.replace(table=in_order.table.assign(label=np.random.default_rng(0).permutation(120) % 4))
    assert len(nz.benchmark(["linear"], shuffled, max_folds=1, audit="strict", progress=False))


def test_the_shell_shows_findings_in_a_dry_run_and_under_the_leaderboard(recipe, cli):
    assert "Audit of order" in cli("bench", recipe, "--dry-run")[1] and not Path("runs").exists()
    assert "may be too high, because the audit has findings (order)" in cli("bench", recipe)[1]


@pytest.mark.parametrize("flags", [[], ["--no-score"]])
def test_a_trained_checkpoint_has_the_findings_on_its_card(recipe, cli, flags):
    assert cli("train", recipe, "--out", "model", *flags)[1].count("Audit of order") == 1
    assert "Audit of order" in Path("model/README.md").read_text(encoding="utf-8")
    assert nz.load_pretrained("model").task.sizes == [4]
