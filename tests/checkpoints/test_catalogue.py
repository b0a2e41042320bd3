from pathlib import Path

import pytest

import neurozoo as nz
from neurozoo.checkpoints.catalogue import CATALOGUE
from neurozoo.sweep.recipe.files import CATALOGUE_RECIPES, read_recipe
from neurozoo.sweep.recipe.grid import expand_grid
from neurozoo.sweep.recipe.schema import normalised

SIMULATED = {
    "eegnet.simulated": ({"signal": 1.5}, "initial"),
    "sacm_small.simulated": ({"n_words": 12, "signal": 2, "audio": True}, "word"),
    "mibrain_small.simulated": ({"n_words": 12}, "word"),
}


def test_each_has_a_recipe_and_all_fit_in_20_mb(cli):
    assert nz.list_checkpoints() == sorted(path.stem for path in CATALOGUE_RECIPES.iterdir())
    assert sum(path.stat().st_size for path in CATALOGUE.rglob("*")) < 20e6
    assert "sentence.mandarin" in cli("list", "checkpoints")[1]
    for name in set(nz.list_checkpoints()) - {"sentence.mandarin", "sentence.mandarin_ngram", "sentence.english"}:
        ((contender,),) = (
            point.decoders for point in expand_grid(normalised(read_recipe(CATALOGUE_RECIPES / f"{name}.yaml")))
        )
        decoder = nz.load_pretrained(name)
        assert (decoder.arguments, decoder.config) == (contender.arguments, contender.training)


@pytest.mark.parametrize("name", SIMULATED)
def test_a_simulated_checkpoint_decodes_a_new_recording_and_says_what_it_is(name):
    settings, target = SIMULATED[name]
    recording = nz.Simulator(n_blocks=2, **settings).recording("sim01")
    predicted = nz.load_pretrained(name).predict(recording.raw, target=target).idxmax(axis=1)
    assert (predicted == recording.events[target]).mean() > 3 * recording.events[target].value_counts(
        normalize=True
    ).max()
    assert "will not decode a real brain" in (CATALOGUE / name / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name in nz.list_checkpoints() if name.endswith(".eegmmidb")])
def test_a_real_edf_in_one_line(name, real_data):
    decoder, path = nz.load_pretrained(name), next(real_data.rglob("S001R04.edf"))
    table, trials = decoder.predict(path), decoder.read(path)
    assert list(table.columns) == ["left", "right"] and len(table) == 15
    assert (table.idxmax(axis=1) == trials.table["label"]).mean() > 0.7
    from_dataset = nz.load_dataset("eegmmidb", real_data / "eegmmidb", subjects=[1], runs=[4])["S001"]
    assert decoder.predict(from_dataset).equals(table)


def test_a_recipe_trains_a_checkpoint(cli):
    small = ["--set", "dataset.n_words=4", "--set", "dataset.n_blocks=3", "--set", "epochs=1"]
    assert cli("train", "eegnet.simulated", *small, "--out", "trained")[0] == 0
    assert "neurozoo train eegnet.simulated --set" in Path("trained/README.md").read_text(encoding="utf-8")
    assert len(nz.load_pretrained("trained").trained_on()) == 12
    assert "Choose with --decoder: linear, eegnet" in cli("train", "quickstart", "--out", "other")[1]
    assert "where.subject" in cli("train", "quickstart", "--decoder", "linear", *small[:4], "--out", "other")[1]
