import datetime
import json
from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz


def test_word_production_in_its_published_layout():
    pynwb = pytest.importorskip("pynwb")
    stem = Path("root/sub-01/ieeg/sub-01_task-wordProduction")
    stem.parent.mkdir(parents=True)
    rng, file = np.random.default_rng(0), pynwb.NWBFile("test", "1", datetime.datetime.now(datetime.UTC))
    brain, sound = rng.normal(size=(6 * 1024, 2)), np.repeat(np.arange(6.0), 48_000)
    for name, data, rate in [("iEEG", brain, 1024), ("Audio", sound, 48_000), ("Stimulus", ["de"] * len(brain), 1024)]:
        file.add_acquisition(
            pynwb.TimeSeries(name=name, data=data, unit="n/a", timestamps=900 + np.arange(len(data)) / rate)
        )
    with pynwb.NWBHDF5IO(f"{stem}_ieeg.nwb", "w") as io:
        io.write(file)
    Path(f"{stem}_ieeg.json").write_text(json.dumps({"SamplingFrequency": 1024.0, "PowerLineFrequency": 50.0}))
    Path(f"{stem}_channels.tsv").write_text(
        "name\ttype\tdescription\nLA1\tSEEG\tUnknown\nLA2\tSEEG\tLeft-Hippocampus\n"
    )
    Path(f"{stem}_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n0\t2\tword\tde\n2\t1\tfixation\t+\n3\t2\tword\tnu\n"
    )
    trials = nz.load_dataset("word_production", "root", preprocess=None)["01"]
    np.testing.assert_allclose(trials.signals[2], brain[3072:4096].T, rtol=1e-6)
    np.testing.assert_allclose(trials.tracks["audio"][:, 8000], [0, 2, 3], atol=0.01)
    assert list(trials.labels("word")) == ["de", None, "nu"] and list(trials.channels["region"]) == [None, "Hipp"]
    words = nz.load_dataset("word_production", "root", preprocess=None, whole_words=True)["01"]
    np.testing.assert_allclose(words.signals, [brain[:2048].T, brain[3072:5120].T], rtol=1e-6)
    assert list(words.labels("word")) == ["de", "nu"] and words.tracks["audio"].shape == (2, 32_000)
