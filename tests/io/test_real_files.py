import re

import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz

pytestmark = pytest.mark.filterwarnings("ignore::neurozoo.errors.NeurozooWarning")


@pytest.mark.slow
def test_every_recording_opens(real_data, cli):
    formats = real_data / "formats"
    suffixes = (".edf", ".bdf", ".vhdr", ".eeg", ".lay", ".dat")
    paths = [formats / "ieeg-bids", *(path for path in formats.rglob("*") if path.suffix.lower() in suffixes)]
    assert len(paths) >= 13
    for path in paths:
        assert np.isfinite(nz.read_recording(path).get_data()).all() and cli("inspect", path)[0] == 0


def test_nihon_kohden_equals_its_edf_twin(real_data):
    paths = [real_data / f"formats/nihon-kohden/MB0400FU.{suffix}" for suffix in ("EEG", "EDF")]
    native, twin = (nz.read_trials(path, window=(0, 5), where={"label": "A1+A2 OFF"}) for path in paths)
    assert list(native.table["onset"]) == list(twin.table["onset"]) == [1.14]
    assert list(nz.read_recording(paths[1]).annotations.description) == ["A1+A2 OFF"]
    np.testing.assert_allclose(twin.pick(native.channel_names).signals, native.signals, atol=2e-8)


@pytest.mark.parametrize("name", ["bdf/test_bdf_stim_channel.bdf", "edf/chtypes_edf.edf", "edf/test_reduced.edf"])
def test_edf_and_bdf_agree_with_mne(real_data, name):
    ours, theirs = (
        nz.read_recording(real_data / "formats" / name),
        mne.io.read_raw(real_data / "formats" / name, verbose="error"),
    )
    picks = mne.pick_types(ours.info, eeg=True)
    np.testing.assert_allclose(ours.get_data(picks), theirs.get_data(picks), atol=1e-12)


def test_bci2000_is_in_volts(real_data):
    raw = nz.read_recording(real_data / "formats/bci2000/eeg1_1.dat")
    assert raw.info["sfreq"] == 160 and 5e-6 < np.median(raw.get_data().std(axis=1)) < 1e-4 and len(raw.annotations)


@pytest.mark.slow
def test_every_electrode_table(real_data):
    regions = []
    for path in [*real_data.glob("electrodes/**/*_electrodes.tsv"), *real_data.glob("electrodes/**/*_channels.tsv")]:
        table = nz.read_channels(path)
        assert list(table["name"]) == list(pd.read_csv(path, sep="\t")["name"])
        assert list(table["shaft"]) == [re.match(r"\d*[A-Za-z]+'?", name)[0] for name in table["name"]]
        if "ind.region" in table:
            outside = table["ind.region"].str.contains("unknown|orbitofrontal|occipital|^cuneus|pole$")
            assert list(table["region"].isna()) == list(outside)
            regions += list(table["region"].notna())
    assert np.mean(regions) == pytest.approx(0.8, abs=0.03)


def test_speech_eeg_holds_out_stimulus_time(real_data):
    trials = nz.load_dataset("speech_eeg", real_data / "speech-eeg")["sub-01"]
    assert trials.signals.shape == (100, 64, 320) and trials.tracks["envelope"].shape == (100, 320)
    for split in nz.make_splits(trials):
        assert not set(trials.table["segment"][split.test]) & set(trials.table["segment"][split.train])
