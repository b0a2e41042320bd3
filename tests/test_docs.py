import re
import runpy
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.reading import Reading
from neurozoo.sweep.recipe.schema import Recipe
from neurozoo.sweep.recipe.sentences import Sentences
from neurozoo.training.settings import Training


def block(page, language="python"):
    return re.search(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1]


def run_example(page):
    Path("example.py").write_text(block(page), encoding="utf-8")
    return runpy.run_path("example.py")


def test_the_readmes_example(project):
    example = run_example(project / "README.md")
    board = nz.leaderboard(example["results"])
    assert len(board) == 2 and (board["mean"] > 2 * board["chance"]).all()
    assert Path("runs/first/report.html").exists()


def test_the_example_with_a_plain_trainer(project):
    assert run_example(project / "docs/decoders.md")["probabilities"].sum(axis=1).tolist() == pytest.approx([1] * 40)


def test_the_example_with_english_frames(project):
    assert run_example(project / "docs/english.md")["hypotheses"][0].text == "i think so"


@pytest.mark.slow
def test_a_new_architecture_in_15_lines(project):
    page = project / "docs/own-architecture.md"
    assert len([line for line in block(page).splitlines() if line]) <= 15
    board = nz.leaderboard(run_example(page)["results"]).set_index("decoder")
    assert set(board.index) == {"linear", "eegnet", "MyNet"} and board["mean"]["MyNet"] > board["chance"]["MyNet"]


def test_every_reading_option_is_documented(project):
    page = (project / "docs/reading.md").read_text(encoding="utf-8")
    assert [key for key in Reading.model_fields if f"`{key}`" not in page] == []


def test_the_example_recipe(project, cli):
    Path("example.yaml").write_text(block(project / "docs/recipes.md", "yaml"))
    status, text = cli("bench", "example.yaml", "--dry-run", "--set", "dataset.n_words=4")
    assert status == 0 and "0 of 240 runs" in text


def test_every_recipe_key_is_documented(project):
    page = (project / "docs/recipes.md").read_text(encoding="utf-8")
    assert [key for key in [*Recipe.model_fields, *Training.model_fields] if f"`{key}`" not in page] == []


def test_the_table_of_decoders_is_current(project):
    page = (project / "docs/decoders.md").read_text(encoding="utf-8")
    assert runpy.run_path(str(project / "docs/generate.py"))["with_decoder_table"](page) == page, "run `make docs`"


@pytest.mark.slow
def test_the_example_with_audio_and_text(project):
    board = nz.leaderboard(run_example(project / "docs/audio-and-text.md")["results"])
    assert len(board) == 5 and (board["mean"] > board["chance"]).all()


@pytest.mark.slow
def test_the_example_across_implants(project):
    example = run_example(project / "docs/mibrain.md")
    assert (example["calibrated"].idxmax(axis=1) == example["new"][24:].table["word"]).mean() > 0.4
    assert example["voted"].shape == (40, 4) and example["regions"]["simulated"].all()


def test_the_example_of_sentences(project):
    assert run_example(project / "docs/sentences.md")["best"].text == "我想喝一杯水"


@pytest.mark.slow
def test_the_examples_of_continuous_speech(project):
    page = (project / "docs/continuous-speech.md").read_text(encoding="utf-8")
    Path("example.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), encoding="utf-8")
    example = runpy.run_path("example.py")
    assert nz.metrics.pooled_error_rate(list(example["test"].table["text"]), example["sentences"]) < 0.4
    assert (example["results"]["value"] < example["results"]["chance"]).all()


def test_the_example_of_checkpoints(project):
    example = run_example(project / "docs/checkpoints.md")
    assert example["probabilities"].shape == (48, 12) and nz.load_pretrained("my_decoder").n_classes == 4


def test_the_example_of_live_decoding(project, capsys):
    run_example(project / "docs/live.md")
    assert len(capsys.readouterr().out.splitlines()) == 48


def test_every_sentence_setting_is_documented(project):
    page = (project / "docs/sentences.md").read_text(encoding="utf-8")
    assert [
        key for key in [*Sentences.model_fields, *nz.language.PostTraining.model_fields] if f"`{key}`" not in page
    ] == []


def test_the_example_of_analyses(project):
    table = run_example(project / "docs/analyses.md")["table"]
    assert table["significant"].any() and Path("contacts.pdf").exists()


def run_tutorial(project, cli, monkeypatch):
    """Run every Python block and the shell command, on the files that are already in `data`."""
    monkeypatch.setattr("neurozoo.report.sections.MAX_DRAWN", 1)  # other tests draw no figures, to save time
    page = (project / "docs/tutorial.md").read_text(encoding="utf-8")
    Path("tutorial.py").write_text("\n".join(re.findall(r"(?s)```python\n(.*?)```", page)), encoding="utf-8")
    tutorial = runpy.run_path("tutorial.py")
    status, inspection = cli(*block(project / "docs/tutorial.md", "sh").split()[1:])
    assert status == 0
    assert tutorial["figure"].read_bytes().startswith(b"%PDF") and tutorial["figure"].with_name("tables.tex").exists()
    return tutorial, inspection


@pytest.mark.slow
def test_the_tutorial_on_the_real_recordings(project, real_data, cli, monkeypatch):
    Path("data").mkdir()
    Path("data/MNE-eegbci-data").symlink_to(real_data / "eegmmidb/MNE-eegbci-data")
    with pytest.warns(nz.NeurozooWarning, match="suspect channels"):
        tutorial, inspection = run_tutorial(project, cli, monkeypatch)

    for line in block(project / "docs/tutorial.md", "text").splitlines():
        assert " ".join(line.split()) in " ".join(inspection.split())
    assert tutorial["counts"].shape == (12, 2) and tutorial["counts"].stack().between(21, 24).all()
    scores = tutorial["scores"]
    assert scores["mean"]["linear"] == pytest.approx(0.80, abs=0.01)
    assert scores["mean"]["eegnet"] == pytest.approx(0.82, abs=0.04)
    assert (scores["p_holm"][["linear", "eegnet"]] < 0.01).all()
    assert (scores["p"][["linear (shuffled)", "eegnet (shuffled)"]] > 0.05).all()
    assert tutorial["frontal_scores"]["mean"].item() == pytest.approx(0.77, abs=0.01)


def write_stand_in_run(path, seed):
    """A short EDF file like those of eegmmidb, in which the eyes turn toward each cue."""
    names, sfreq = ["F7..", "F8..", "Af7.", "Af8.", "C3..", "C4.."], 160
    rng = np.random.default_rng(seed)
    labels = [label for cue in rng.permutation(["T1", "T2"] * 3) for label in ("T0", cue)]
    onsets = 2 * np.arange(len(labels))
    signals = rng.standard_normal((len(names), sfreq * (onsets[-1] + 4)))
    for onset, label in zip(onsets, labels, strict=True):
        gaze = {"T0": 0, "T1": 2, "T2": -2}[label]
        signals[:4, onset * sfreq : (onset + 1) * sfreq] += gaze * np.array([[1], [-1], [1], [-1]])
    raw = mne.io.RawArray(20e-6 * signals, mne.create_info(names, sfreq, "eeg"), verbose="error")
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.set_annotations(mne.Annotations(onsets, 2, labels)).export(path, verbose="error")


@pytest.mark.slow
def test_the_tutorial_on_stand_in_recordings(project, cli, monkeypatch):
    folder = Path("data/MNE-eegbci-data/files/eegmmidb/1.0.0")
    for subject in range(1, 13):
        for run in (4, 8, 12):
            write_stand_in_run(folder / f"S{subject:03}/S{subject:03}R{run:02}.edf", seed=[subject, run])
    tutorial, inspection = run_tutorial(project, cli, monkeypatch)

    assert "T0 (6), T1 (3), T2 (3)" in inspection and (tutorial["counts"] == 9).all(axis=None)
    assert len(tutorial["scores"]) == 4 and (tutorial["scores"]["mean"][["linear", "eegnet"]] > 0.9).all()
    assert tutorial["frontal_scores"]["mean"].item() > 0.9


@pytest.mark.slow
def test_the_site_builds_without_warnings_and_needs_no_network(project):
    build = subprocess.run([sys.executable, project / "docs/build_site.py", "site"], capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    pages = {path.stem: path.read_text(encoding="utf-8") for path in Path("site").rglob("*.html")}

    assert [name for name, html in pages.items() if re.search(r'<(script|link|img)[^>]*="(https?:)?//', html)] == []
    assert 'href="docs/tutorial.html"' in pages["index"]
    for name in ["read_trials", "Decoder.fit", "Decoder.save_pretrained"]:
        assert f'id="neurozoo.{name}"' in pages["neurozoo"]
    assert 'id="neurozoo.Decoder.state_dict"' not in pages["neurozoo"]
    assert 'id="neurozoo.plots.save_figure"' in pages["neurozoo.plots"]
    assert "neurozoo language post-train" in pages["command-line"] and "--dry-run" in pages["command-line"]
    assert [name for name in ["linear", "eegnet", "mibrain_small"] if f"<h2>{name}<" not in pages["networks"]] == []
