import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from lightning import Callback
from safetensors.torch import load_file

import neurozoo as nz
from neurozoo.checkpoints import decoder_files


@pytest.fixture
def saved(trials, split):
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=2).fit(trials, split)
    decoder.save_pretrained("saved", data="Ours <b>", licence="CC0", scores={"accuracy": 0.5}, command="make it")
    return decoder


SLIM = {"brant": {"width": 32, "hidden": 32}, "brainbert": {"width": 24}}


@pytest.mark.slow
def test_every_decoder_round_trips_in_a_fresh_process():
    x, expected = torch.randn(3, 4, 64), {}
    for name in nz.list_decoders():
        decoder = nz.create_decoder(name, n_channels=4, n_times=64, n_classes=3, **SLIM.get(name, {}))
        decoder(x)  # moves batch norm's statistics
        decoder.save_pretrained(name)
        expected[name] = decoder.eval()(x).detach()
    torch.save((x, expected), "expected.pt")
    script = (
        "import torch, neurozoo as nz; x, expected = torch.load('expected.pt')\n"
        "print([name for name, logits in expected.items() if not torch.equal(nz.load_pretrained(name)(x), logits)])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    "name", ["sacm_small", "ridge_retrieval", "masd_small", "mibrain_small", "linear", "timm:resnet10t"]
)
def test_what_a_fit_learns_besides_weights_is_kept(name):
    cohort = nz.load_dataset("simulated", n_subjects=1, n_words=3, n_blocks=5, n_shafts=2, n_contacts=2, audio=True)
    settings = {"pretrain_epochs": 1} if "mibrain" in name else {}
    decoder = nz.create_decoder(name, cohort, target=["word", "tone"], **settings)
    decoder.fit(cohort, nz.make_splits(cohort, target="word")[0], max_epochs=1).save_pretrained("saved")
    loaded = nz.load_pretrained("saved")
    assert loaded.predict(cohort).equals(decoder.predict(cohort))
    features = loaded.embed(cohort["sim01"])
    assert features.ndim == 2 and len(features) == 15 and features.std(axis=0).any()


def test_the_weights_saved_after_swa_are_the_averaged_ones(trials, split):
    heads = []

    class Watch(Callback):
        def on_train_epoch_end(self, trainer, module):
            heads.append(module.network.head.weight.detach().clone())

    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=6, callbacks=["swa"])
    decoder.fit(trials, split, [Watch()]).save_pretrained("saved")
    stored = load_file("saved/model.safetensors")["network.head.weight"]
    assert torch.allclose(stored, torch.stack(heads[3:]).mean(dim=0), atol=1e-6) and not torch.allclose(
        stored, heads[-1]
    )


def test_the_card_and_the_check_input(saved, trials):
    card = Path("saved/README.md").read_text(encoding="utf-8")
    assert all(part in card for part in (r"Ours \<b\>", "CC0", "accuracy: 0.500", "    make it", "a, b, c"))
    noise = saved.scaler(load_file("saved/check.safetensors")["x"])
    np.testing.assert_allclose(noise, np.random.default_rng(0).standard_normal((2, 4, 40), np.float32), atol=1e-4)
    nz.load_pretrained("saved").save_pretrained("copy")
    assert Path("copy/README.md").read_text(encoding="utf-8") == card


def edit_record(**changes):
    path = Path("saved/checkpoint.json")
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | changes))


def flip(path):
    data = bytearray(Path(path).read_bytes())
    data[-5] ^= 1
    Path(path).write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("saved/model.safetensors").write_bytes(b"x" * 100), "model.safetensors is truncated or altered"),
        (lambda: flip("saved/model.safetensors"), "model.safetensors is truncated or altered"),
        (lambda: Path("saved/check.safetensors").unlink(), "incomplete: check.safetensors is missing"),
        (lambda: Path("saved/checkpoint.json").write_text('{"format": "neuro'), "checkpoint.json is damaged"),
        (lambda: edit_record(architecture="linear"), "was altered"),
        (lambda: edit_record(version=2), "version 2.*Upgrade"),
    ],
)
def test_damage_is_named(saved, damage, message):
    damage()
    with pytest.raises(nz.NeurozooError, match=message):
        nz.load_pretrained("saved")


def test_saving_is_atomic_and_loses_nothing(saved, trials, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(decoder_files, "write_text", full)
        with pytest.raises(OSError, match="No space"):
            nz.create_decoder("linear", trials, target="label").save_pretrained("saved")
    assert nz.load_pretrained("saved").predict(trials).equals(saved.predict(trials))
    assert [path.name for path in Path().iterdir()] == ["saved"]
    Path("saved/notes.txt").write_text("mine")
    with pytest.raises(nz.NeurozooError, match=r"would lose notes\.txt"):
        saved.save_pretrained("saved")
