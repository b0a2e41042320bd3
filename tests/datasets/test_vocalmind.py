from pathlib import Path

import numpy as np
import pytest

import neurozoo as nz


def test_vocalmind_in_its_published_layout():
    stem = Path("root/sub-01/ieeg/sub-01_task-mimed_acq-word")
    stem.parent.mkdir(parents=True)
    levels = np.repeat([0, 500, -500], 3000)[:, None]
    (np.random.default_rng(0).normal(size=(9000, 2)) + levels).astype("<f4").tofile(f"{stem}_ieeg.eeg")
    Path(f"{stem}_ieeg.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={stem.name}_ieeg.eeg\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=1000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=sEEG009,,1,uV\nCh2=sEEG010,,1,uV\n"
    )
    rows = "0\t3\tMimed_DaNao_1\n3\t3\tMimed_DaNao_2\n6\t3\tMimed_DiTie_1\n"
    Path(f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    trials = nz.load_dataset("vocalmind", "root", task="mimed", preprocess={"band_pass": {"low": 1}})["01"]
    assert trials.table[["label", "block"]].to_numpy().tolist() == [["DaNao", 1], ["DaNao", 2], ["DiTie", 1]]
    assert trials.n_times == 3000 and np.abs(trials.signals).max() < 1e-5  # no ringing at the joins
    assert trials.channels["shaft"].isna().all()
    with pytest.raises(nz.NeurozooError, match="the column 'shaft'"):
        nz.load_dataset("vocalmind", "root", task="mimed", preprocess="broadband")
    Path("shafts.csv").write_text("name,shaft\nsEEG009,A\nsEEG010,A\n")
    paired = nz.load_dataset("vocalmind", "root", task="mimed", preprocess="broadband", electrodes="shafts.csv")["01"]
    assert paired.channel_names == ["A9-A10"]
