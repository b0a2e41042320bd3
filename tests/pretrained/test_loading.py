from pathlib import Path

import numpy as np
import pytest
from torch import nn

import neurozoo as nz


def my_network(sign=1):
    class Mine(nn.Module):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__()
            self.out = nn.Linear(n_channels, n_classes)

        def forward(self, x):
            return sign * self.out(x.mean(dim=2))

    return Mine


def test_a_network_of_ones_own_is_passed_in_and_never_imported(trials):
    decoder = nz.create_decoder(my_network(), trials, target="label")
    decoder.save_pretrained("saved")
    assert nz.load_pretrained("saved", my_network()).predict(trials).equals(decoder.predict(trials))
    np.testing.assert_allclose(decoder.embed(trials), trials.signals.mean(axis=2), atol=1e-6)
    with pytest.raises(nz.NeurozooError, match="no longer gives the output"):
        nz.load_pretrained("saved", my_network(-1))
    with pytest.raises(nz.NeurozooError, match="do not fit eegnet"):
        nz.load_pretrained("saved", "eegnet")
    Path("mine.py").write_text("open('imported', 'w')")
    decoder.hparams["architecture"] = "mine.py:Mine"
    decoder.save_pretrained("saved")
    for load in (nz.load_pretrained, lambda name: nz.create_decoder(name, trials, target="label")):
        with pytest.raises(nz.NeurozooError, match="not registered"):
            load("saved")
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("eegnet.eegmidb", "Did you mean 'eegnet.eegmmidb'"),
        ("owner/name", "does not exist. For one on the hub, write hf:"),
        ("hf:name", "hf:owner/name"),
        ("hf:owner/name", "could not be downloaded"),
        (".", "holds no neurozoo checkpoint"),
    ],
)
def test_a_name_that_leads_nowhere(name, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.load_pretrained(name)


@pytest.mark.parametrize("name", ["eegnet.simulated", "sentence.mandarin"])
def test_the_record_is_read_once(name, monkeypatch):
    opened, open_path = [], Path.open

    def recording_open(path, *arguments, **options):
        opened.append(path)
        return open_path(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", recording_open)
    nz.load_pretrained(name)
    records = [path.parent.name for path in opened if path.name == "checkpoint.json"]
    assert name in records and len(records) == len(set(records))
