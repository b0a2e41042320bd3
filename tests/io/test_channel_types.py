"""Every good brain channel reaches the trials, and no other."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.channel_names import auxiliary_type, match_names
from neurozoo.io.channels.kinds import settle_types
from neurozoo.io.decisions import collected_decisions
from neurozoo.io.lazy import Recording

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")


def shaft(name, count=4, form="{}{}"):
    return [form.format(name, number) for number in range(1, count + 1)]


def recording(names, types="eeg"):
    signals = np.random.default_rng(0).normal(0, 2e-5, (len(names), 400))
    return mne.io.RawArray(signals, mne.create_info(names, 200, types), verbose="error")


def kept(names, stated="eeg", table=None, **options):
    raw = recording(names, stated) if isinstance(names, list) else names
    electrodes = None if table is None else pd.DataFrame(table)
    return nz.read_trials(raw, pd.DataFrame({"onset": [0.5]}), (0, 0.5), electrodes=electrodes, **options).channel_names


@pytest.mark.parametrize(
    ("names", "listed"),
    [
        (["MLC11-2805", "MLC12-2805", "MLC13-2805"], ["MLC11", "MLC12", "MLC13"]),
        (["MLC11", "MLC12"], ["MLC11-2805", "MLC12-2805"]),
        (["MEG 0111", "MEG 0112"], ["MEG0111", "MEG0112"]),
        (["EEG 001", "EEG 002"], ["EEG001", "EEG002"]),
        (["EEG FP1-REF", "EEG CZ-REF"], ["Fp1", "Cz"]),
        (["EEG_Fp1", "EEG_Cz"], ["fp1", "cz"]),
        (["L01 Hippocampus", "L02 Hippocampus"], ["L01 Hippocampus head", "L02 Hippocampus head"]),
        (["L1 Hippocampus h", "L2 Hippocampus h"], ["L1 Hippocampus head", "L2 Hippocampus head"]),
        (["LeftHippocampus_-0", "LeftHippocampus_-1"], ["LeftHippocampus_1", "LeftHippocampus_2"]),
        (["T3", "T4", "Cz"], ["T7", "T8", "Cz"]),
        (["P7", "P8", "Cz"], ["T5", "T6", "Cz"]),
        (["Fp1-F7", "F7-T3"], ["FP1", "F7"]),
        (["A8-B1", "B2-B3"], ["B1", "B2"]),
    ],
)
def test_a_bad_mark_survives_another_spelling(names, listed):
    warnings.filterwarnings("ignore", ".*names none of")  # about positions, which are joined separately
    status = ["bad"] + ["good"] * (len(listed) - 1)
    assert kept(names, table={"name": listed, "status": status}) == names[1:]


@pytest.mark.parametrize(
    ("names", "marked"),
    [
        (shaft("LA"), "LB1"),
        ([*shaft("T", 6), "Cz"], "T7"),
        (["LeftHippocampus1", "A1"], "LeftHippocampus10"),
        (["LeftHippocampus_-0", "LeftHippocampus_-1", "A1"], "LeftHippocampus_1"),
    ],
)
def test_a_bad_mark_without_a_channel_is_a_warning(names, marked):
    with pytest.warns(nz.NeurozooWarning, match=f"marked bad.*none of that name: {marked}"):
        assert kept(names, table={"name": [marked, names[-1]], "status": ["bad", "good"]}) == names


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.sampled_from(["A", "RA2-", "RA", "MLC", "LeftHippocampus"]), st.integers(1, 30)), unique=True)
)
def test_different_contacts_never_match(contacts):
    names = [f"{stem}{number}" for stem, number in contacts]
    assert set(match_names(names[::2], names[1::2])) <= {None}


def test_other_signals_are_known_by_name():
    others = (
        "GazeX,L-GAZE-Y,R_AREA,pupil_left,xpos_right,EyeX,ACC_X,AccZ,x_dir,Gyro Y,HLC0011-2805,CHPI001,UADC001-2805"
    )
    others += ",Battery Level,Counter,Packet Counter,TimeStamp,EXG3,Chin EMG,HEO,LOC-A2,PPG,MIC10,Temperature,MISC 001"
    assert [name for name in others.split(",") if not auxiliary_type(name)] == []
    brain = "ACC1,LOC2,ROC1,X1,Z8,E12,REF3,HR2,TEMP4,POS1,MAG2,EYE1,THOR1,ECOG1,POz,Fz,Iz,HPI1,EXG Channel 0,MOT3,FLOW2"
    assert [name for name in brain.split(",") if auxiliary_type(name)] == []


@pytest.mark.parametrize("stem", ["X", "Z", "E", "REF", "PR", "HR", "TEMP", "ACC"])
def test_a_shaft_with_an_unlucky_name_is_kept(stem):
    names = [*shaft("LA"), *shaft(stem)]
    assert kept([*names, "EKG1", "E", *shaft("DC", form="{}{:02d}")]) == names


@pytest.mark.parametrize("stem", ["DC", "MIC", "STI", "SYNC", "MARK", "EMG"])
def test_a_stated_type_or_a_position_outranks_the_name_of_a_shaft(stem):
    names = [*shaft("LA"), *shaft(stem)]
    assert kept(names, "seeg") == names
    assert kept([*names, "EKG"], table={"name": [*names, "EKG"], "type": ["SEEG"] * 8 + ["ECG"]}) == names
    assert kept(names, table={"name": names, "x": range(20, 28), "y": 1, "z": 2}) == names


def test_a_run_without_a_stated_type_is_never_settled_silently():
    with pytest.warns(nz.NeurozooWarning, match="are kept: STI1"):
        assert len(kept([*shaft("LA"), *shaft("STI")])) == 8
    with pytest.warns(nz.NeurozooWarning, match="left out: DC1"):
        assert kept([*shaft("LA"), *shaft("DC")]) == shaft("LA")
    assert kept([*shaft("LA"), *shaft("DC"), "TRIG", "OSAT", "PR", "Pleth"]) == shaft("LA")
    assert kept([*shaft("LA"), *shaft("DC")], types={"DC*": "misc"}) == shaft("LA")
    assert kept([*shaft("LA"), *shaft("EMG")], ["seeg"] * 4 + ["emg"] * 4) == shaft("LA")
    assert kept(["F1", "F2", "F3", "F4", "Cz", *shaft("EMG")]) == ["F1", "F2", "F3", "F4", "Cz"]


def test_a_file_that_calls_everything_seeg_is_not_believed():
    with pytest.warns(nz.NeurozooWarning, match="no brain signals.*DC1.*EKG"):
        assert kept([*shaft("LA"), *shaft("DC"), "EKG"], "seeg") == shaft("LA")


def test_stated_types_and_units_and_their_decisions():
    names = ["LA1", "LA2", "Cz", "a", "b", "c", "d", "LA3"]
    raw = recording(names, ["seeg", "seeg", "misc", "eeg", "ref_meg", "eyegaze", "eeg", "seeg"])
    raw.info["bads"] = ["LA3"]
    table = {"name": ["Cz", "a", "d"], "type": ["EEG", "EEG", "EOG"], "units": ["uV", "px", "uV"]}
    with collected_decisions() as decisions:
        assert kept(raw, table=table) == ["LA1", "LA2", "Cz"]
    sentences = " ".join(sentence for _, sentence in decisions)
    for part in ("file: LA3.", "unit in the electrode table: a.", "ref_meg, following the recording's file: b."):
        assert part in sentences
    assert "eog, following the electrode table: d." in sentences and "other brain channels: Cz." in sentences


def test_a_channel_within_a_projector_can_change_its_type():
    raw = recording(["Cz", "Pz", "VEOG"]).set_eeg_reference(projection=True, verbose="error")
    assert kept(raw) == ["Cz", "Pz"]


@pytest.mark.parametrize("stated", ["csd", "chpi", "eyegaze", "temperature", "ref_meg"])
def test_any_type_can_be_changed(stated):
    assert kept(["Cz", "a"], ["eeg", stated], table={"name": ["Cz", "a"], "type": ["EEG", "MISC"]}) == ["Cz"]


def test_types_that_mne_cannot_simply_set():
    names, types = ["Cz", "a", "b", "c"], ["eeg", "eyegaze", "pupil", "ref_meg"]
    opened = Recording(recording(names), [pd.DataFrame({"name": names, "type": types})])
    settle_types(opened, None)
    assert opened.raw.get_channel_types() == ["eeg", "misc", "misc", "ref_meg"]
