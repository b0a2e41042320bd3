import json
from pathlib import Path

import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from torch import nn

import neurozoo as nz
from neurozoo.callbacks.named import build_callbacks, choose_callbacks
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.overrides import with_overrides

FILE = """
import neurozoo as nz

class Scale(nz.callbacks.Augmentation):
    def __init__(self, factor=1.0, **options):
        super().__init__(**options)
        self.factor = factor

    def augment(self, batch):
        batch["x"] = self.factor * batch["x"]
"""
QUICK = {"max_folds": 1, "epochs": 5, "lr": 0.01, "progress": False}


class Scale(nz.callbacks.Augmentation):
    def __init__(self, factor=1.0, **options):
        super().__init__(**options)
        self.factor = factor

    def augment(self, batch):
        batch["x"] = self.factor * batch["x"]


def flat(n_channels, n_times, n_classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes))


def runs_of(trials, folder=".", overrides=None, **values):
    values = with_overrides({"decoders": [flat], "max_folds": 1, **values}, Path(folder), overrides=overrides)
    return plan(values, nz.Cohort({"s": trials}))


def built(run):
    return [(callback.factor, callback.p) for callback in build_callbacks(run.decoder.training.callbacks)]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_it_changes_what_is_learnt(trials, jobs):
    Path("aug.py").write_text(FILE)
    callbacks = {"none": [], "instance": [Scale(-1, p=1)], "file": {"aug.py:Scale": {"factor": -1, "p": 1}}}
    decoders = [{"name": flat, "label": label, "callbacks": chosen} for label, chosen in callbacks.items()]
    scores = nz.leaderboard(nz.benchmark(decoders, trials, jobs=jobs, **QUICK)).set_index("decoder")["mean"]
    assert scores.to_dict() == {"none": 1, "instance": 0, "file": 0}


@pytest.mark.parametrize(
    "callbacks",
    [
        Scale(2),
        [Scale(2)],
        {"mine": Scale(2)},
        [{"name": Scale, "factor": 2}],
        [{"name": Scale(3), "factor": 2}],
        [{"name": "aug.py:Scale", "factor": 2}],
        [{"aug.py:Scale": {"factor": 2}}],
        {"aug.py:Scale": {"factor": 2}},
    ],
)
def test_the_ways_to_write_one(trials, callbacks):
    Path("study").mkdir()
    Path("study/aug.py").write_text(FILE)
    assert built(runs_of(trials, "study", callbacks=callbacks)[0]) == [(2, 0.5)]


def test_dotted_keys_reach_its_settings(trials):
    Path("study").mkdir()
    Path("study/aug.py").write_text(FILE)
    for callbacks in ([Scale(2)], {"aug.py:Scale": {"factor": 2}}):
        runs = runs_of(trials, "study", callbacks=callbacks, grid={"callbacks.Scale.p": [0.1, 1]})
        assert list(map(built, runs)) == [[(2, 0.1)], [(2, 1)]]
        runs = runs_of(trials, "study", callbacks=callbacks, grid={"callbacks.Scale": [False, True]})
        assert list(map(built, runs)) == [[], [(2, 0.5)]]
        assert built(runs_of(trials, "study", {"decoders.flat.callbacks": []}, callbacks=callbacks)[0]) == []
    runs = runs_of(trials, "study", grid={"callbacks.aug.py:Scale.factor": [3, 4]})
    assert list(map(built, runs)) == [[(3, 0.5)], [(4, 0.5)]]


def test_code_and_settings_name_the_run(trials):
    def name(callback, text=FILE):
        Path("aug.py").write_text(text)
        return runs_of(trials, callbacks=[callback])[0].name

    names = [name(Scale(2)), name(Scale(3)), name(Scale(2, p=1)), name("aug.py:Scale")]
    names += [name("aug.py:Scale", FILE.replace("factor * ", "factor + "))]
    names += [name(EarlyStopping("val_loss", patience=patience)) for patience in (1, 2)]
    assert len(set(names)) == len(names)
    torch.manual_seed(5)
    assert name(Scale(2)) == names[0] and name("aug.py:Scale", FILE + "unused = 1") == names[3]


def test_any_lightning_callback_works(trials, split):
    callbacks = [EarlyStopping("val_loss", min_delta=100, patience=1), ModelCheckpoint("saved"), Scale(), Scale(2)]
    decoder = nz.create_decoder(flat, trials, "label", callbacks=callbacks).fit(trials, split)
    assert len(decoder.history) == 2 and len(decoder.config.callbacks) == 4
    loaded = nz.Decoder.load_from_checkpoint(next(Path("saved").iterdir()), architecture=flat)
    assert loaded.predict(trials).equals(decoder.predict(trials))


def test_a_checkpoint_loads_without_the_file_and_never_imports_one(trials, split):
    Path("aug.py").write_text(FILE)
    decoder = nz.create_decoder("eegnet", trials, "label", epochs=1, callbacks=["aug.py:Scale"]).fit(trials, split)
    decoder.save_pretrained("saved")
    Path("aug.py").write_text("raise SystemExit")
    assert nz.load_pretrained("saved").predict(trials).equals(decoder.predict(trials))
    assert "aug.py" not in json.dumps(decoder.config.to_json())
    with pytest.warns(nz.NeurozooWarning, match="trained with the callback Scale"):
        nz.create_decoder("saved", trials, "label").fit(trials, split)
    assert choose_callbacks({}, ["aug.py:Scale"], may_import=False) == {"Scale": {"class": "aug.py:Scale"}}


@pytest.mark.parametrize(
    ("callbacks", "message"),
    [
        (["missing.py:Scale"], "callback file missing.py does not exist"),
        (["aug.py:Scal"], "Did you mean 'Scale'"),
        (["aug.py:nz"], "A callback is"),
        ([flat], "A callback is"),
        ({"aug.py:Scale": {"facto": 2}}, "facto"),
        ([{"name": EarlyStopping, "monito": "val_loss"}], "Did you mean 'monitor'"),
    ],
)
def test_mistakes_are_found_before_training(trials, callbacks, message):
    Path("aug.py").write_text(FILE)
    with pytest.raises(nz.NeurozooError, match=message):
        runs_of(trials, callbacks=callbacks)


def test_an_instance_may_hold_what_json_cannot(trials):
    assert (
        nz.leaderboard(nz.benchmark(flat, trials, callbacks=[Scale(-torch.ones(1), p=1)], **QUICK))["mean"].max() == 0
    )
