from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.report import published

RECIPE = """
dataset: saved
folds: 2
decoders: [linear]
published:
  recipe: toy
  subjects: 2
  stricter: We scale by the training trials.
  scores: [{model: <b>Theirs</b>, value: 0.4321, source: "A paper, Table 2"}]
"""


@pytest.fixture
def bench(cli, monkeypatch):
    Path("shipped").mkdir()
    Path("shipped/toy.yaml").write_text(RECIPE)
    monkeypatch.setattr(published, "SHIPPED", Path("shipped").resolve())
    monkeypatch.setattr(published, "list_recipes", lambda: ["toy"])

    def run(*flags, subjects="ab", recipe="shipped/toy.yaml", **info):
        labels = np.arange(24) % 2
        signals = np.random.default_rng(0).normal(size=(24, 2, 40)) + 3 * labels[:, None, None]
        nz.Cohort({name: nz.Trials(signals, 100, {"label": labels}, info=info) for name in subjects}).save("data")
        status, text = cli("bench", recipe, "--data", "data", "--out", "out", *flags)
        assert status == 0
        return " ".join(text.split()), Path("out/report.html").read_text(encoding="utf-8")

    return run


def test_the_users_score_stands_beside_the_published_ones(bench):
    text, page = bench("--set", "seeds=2", "--set", "protocol=within_subject")
    assert "linear 1.0000 This sweep <b>Theirs</b> 0.4321 A paper, Table 2" in text and "We scale by" in text
    assert "&lt;b&gt;Theirs" in page and "A paper, Table 2" in page and "We scale by" in page
    nz.write_report("out", export="tex")
    assert "0.4321" in Path("out/export/tables.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", ["folds=3", "metric=f1", "crop=[0, 0.2]", "max_subjects=1"])
def test_another_protocol_is_not_compared(bench, change):
    text, page = bench("--set", change)
    assert "0.4321" not in text and "Beside published" not in page
    assert f"differs from the recipe toy in: {change.partition('=')[0]}." in text


def test_an_edited_copy_is_judged_against_the_shipped_recipe(bench):
    Path("toy.yaml").write_text(RECIPE.replace("folds: 2", "folds: 3"))
    assert "0.4321" not in bench(recipe="toy.yaml")[0]


def test_a_part_of_the_data_is_marked_and_simulated_data_are_never_compared(bench):
    assert "This sweep has 1 subjects, and the published means are over 2" in bench(subjects="a")[0]
    assert "0.4321" not in "".join(bench(simulated=True))
