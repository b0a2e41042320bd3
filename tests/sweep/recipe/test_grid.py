from pathlib import Path

import pytest

import neurozoo as nz
from neurozoo.sweep.recipe.dotted_keys import with_setting
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.grid import expand_grid
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import normalised
from neurozoo.sweep.recipe.shrinking import shrink_for_trial


@pytest.mark.parametrize("name", nz.list_recipes())
def test_every_shipped_recipe_validates(name):
    values = normalised(read_recipe(find_recipe(name)))
    if values["dataset"]["name"] not in ("simulated", "simulated_sentences"):
        values = with_setting(values, "dataset.root", ".")
    assert values["description"] and all(point.decoders for point in expand_grid(values))


def test_a_trial_run_has_no_grid_over_an_encoder_that_it_replaced():
    values = with_setting(normalised(read_recipe(find_recipe("natural_sounds_encoders"))), "dataset.root", ".")
    values["grid"]["decoders.ridge mel.audio.bands"] = [8, 16]
    assert shrink_for_trial(values)["grid"] == {"decoders.ridge mel.audio.bands": [8, 16]}


def test_settings_layer_from_defaults_to_the_command_line():
    entries = ["eegnet", {"name": "eegnet", "label": "longer", "epochs": 7, "callbacks": ["mixup", "swa"]}]
    values = normalised({"decoders": entries, "epochs": 5, "callbacks": {"tta": True}})

    def settled(values):
        decoders = next(expand_grid(values)).decoders
        return [(decoder.training.epochs, list(decoder.training.callbacks)) for decoder in decoders]

    assert settled(values) == [(5, ["tta"]), (7, ["mixup", "swa"])]
    changed = with_setting(with_setting(values, "epochs", 1), "callbacks.swa", False)
    assert settled(changed) == [(1, ["tta"]), (1, ["mixup"])]
    assert settled(with_setting(values, "decoders.longer.epochs", 2))[1][0] == 2


def test_one_setting_of_a_default_encoder_can_be_changed():
    values = with_setting(normalised({"decoders": ["sacm", "sacm_small"]}), "decoders.sacm.audio.layer", 3)
    values = with_setting(values, "decoders.sacm_small.audio.onsets", True)
    assert [decoder.arguments["audio"] for decoder in next(expand_grid(values)).decoders] == [
        {"name": "hubert", "layer": 3},
        {"name": "mel", "bands": 16, "onsets": True},
    ]


def test_a_trial_run_leaves_out_the_language_models_that_are_missing():
    sentences = {"decoders": [{"name": "llm", "label": "tuned", "model": "./llm/full"}, "ngram"]}
    with pytest.warns(nz.NeurozooWarning, match="leaves out tuned"):
        values = shrink_for_trial(normalised({"decoders": ["linear"], "sentences": sentences}))
    assert values["sentences"]["decoders"] == [{"name": "ngram"}]


def test_a_trial_run_takes_a_grid_over_the_full_sized_decoder():
    overrides = {"grid.decoders.mibrain.train_subjects": [1, 2]}
    values = with_overrides({"decoders": ["mibrain"]}, Path(), overrides=overrides, trial=True)
    assert [point.decoders[0].train_subjects for point in expand_grid(values)] == [1, 2]


@pytest.mark.parametrize(("data", "root"), [("mine", "mine"), (None, "recipes/beside")])
def test_overrides_in_two_steps_do_not_move_the_data_folder(data, root):
    values = with_overrides({"dataset": {"name": "saved", "root": "beside"}}, Path("recipes"), data)
    assert Path(with_overrides(values, Path("recipes"))["dataset"]["root"]) == Path(root)
