import re
import runpy
from pathlib import Path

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


def test_the_example_with_audio_and_text(project):
    board = nz.leaderboard(run_example(project / "docs/audio-and-text.md")["results"])
    assert len(board) == 5 and (board["mean"] > board["chance"]).all()


def test_the_example_across_implants(project):
    example = run_example(project / "docs/mibrain.md")
    assert (example["calibrated"].idxmax(axis=1) == example["new"][24:].table["word"]).mean() > 0.4
    assert example["voted"].shape == (40, 4) and example["regions"]["simulated"].all()


def test_the_example_of_sentences(project):
    assert run_example(project / "docs/sentences.md")["best"].text == "我想喝一杯水"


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
