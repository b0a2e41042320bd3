from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz

UTTERANCES = {"train.audible": ["002-001-0001", "002-003-0001", "008-001-0001"], "test.audible": ["002-001-0002"]}
UTTERANCES |= {"train.silent": ["002-001-0003"], "test.silent": []}
OBJECTS = {"001-0001": "YOU", "003-0001": "IT", "001-0002": "TEA", "001-0003": "THEM"}


@pytest.fixture
def corpus():
    """Speaker 008 is listed, but has no files. Muscle 2 has a tone of 90 Hz, and the marker is far larger."""
    files = {
        f"Subsets/{name}": "".join(f"emg_{u[:7]}: emg_{u}\n" for u in listed) for name, listed in UTTERANCES.items()
    }
    for utterance in (u for listed in UTTERANCES.values() for u in listed if u.startswith("002")):
        folder, name = f"002/{utterance[4:7]}", utterance.replace("-", "_")
        samples = np.random.default_rng(0).normal(0, 100, (900, 7))
        samples[:, 1] += 5000 * np.sin(2 * np.pi * 90 * np.arange(900) / 600)
        samples[:, 6] = 30_000
        files[f"emg/{folder}/e07_{name}.adc"] = samples.astype("<i2").tobytes()
        files[f"offset/{folder}/offset_{name}.txt"] = f"3420 69232\r\n100 {639 + 60 * int(name[-1])}\r\n"
        files[f"Transcripts/{folder}/transcript_{name}.txt"] = f"WE SEE {OBJECTS[utterance[4:]]}\n"
    for name, content in files.items():
        Path("uka", name).parent.mkdir(parents=True, exist_ok=True)
        Path("uka", name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path("uka")


def test_it_takes_the_speakers_that_are_there(corpus):
    cohort = nz.load_dataset("emg_uka", corpus)
    trials = cohort["002"]
    assert list(cohort) == ["002"] and list(trials.lengths) == [100, 100, 110] and trials.sfreq == 100
    assert trials.table[["session", "split"]].to_numpy().tolist() == [
        ["001", "train"],
        ["003", "train"],
        ["001", "test"],
    ]
    assert trials.channel_names[trials.signals[0].mean(axis=1).argmax()] == "EMG2 60-130 Hz"
    assert list(nz.load_dataset("emg_uka", corpus, modes="silent", subjects=2)["002"].table["mode"]) == ["silent"]


def test_raw_signals_are_in_volts(corpus):
    stored = np.fromfile(corpus / "emg/002/001/e07_002_001_0001.adc", "<i2").reshape(-1, 7)
    assert nz.load_dataset("emg_uka", corpus, features="raw")["002"].signals[0] == pytest.approx(
        stored[100:700, :6].T * 0.033e-6
    )


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("emg/002/001/e07_002_001_0001.adc", "abc", "cut short"),
        ("offset/002/001/offset_002_001_0001.txt", "1 2\n", "second line"),
        ("offset/002/001/offset_002_001_0001.txt", "1 2\n100 9000", "has 900"),
        ("Subsets/test.audible", "emg_002-001: ../../x", "line 1"),
    ],
)
def test_a_damaged_file_is_named(corpus, file, content, message):
    (corpus / file).write_text(content)
    with pytest.raises(nz.NeurozooError, match=f"{Path(file).name}.*{message}"):
        nz.load_dataset("emg_uka", corpus)


def test_the_recipe_runs(corpus, cli):
    status, text = cli("bench", "emg_uka", "--data", corpus, "--trial")
    assert status == 0 and "wer" in text and "closed vocabulary" in text


def test_the_real_corpus(real_data):
    trials = nz.load_dataset("emg_uka", real_data / "emg-uka", subjects="004")["004"]
    assert trials.table["split"].value_counts().to_dict() == {"train": 40, "test": 10}
    assert trials.lengths.sum() / trials.sfreq == pytest.approx(203, abs=2)
