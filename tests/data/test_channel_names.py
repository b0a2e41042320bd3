import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.channel_names import auxiliary_type, match_names
from neurozoo.data.channels import channel_table


def parsed(names, pattern=None):
    table = channel_table(names, pattern)
    return [shaft and f"{shaft} {contact}" for shaft, contact in zip(table["shaft"], table["contact"], strict=True)]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["EEG A1-Ref", "EEG A2-Ref", "POL A3", "POL A10"], ["A 1", "A 2", "A 3", "A 10"]),
        (["A1", "A'1", "A’2", "A3'"], ["A 1", "A' 1", "A' 2", "A' 3"]),
        (["A_1", "A-2", "A 03", "A'-1"], ["A 1", "A 2", "A 3", "A' 1"]),
        (["1Ld1", "1Ld12", "11Ld1"], ["1Ld 1", "1Ld 12", "11Ld 1"]),
        (["RA2-1", "RA2-2", "RA2-3", "RA2_4", "RA2 5"], [f"RA2 {n}" for n in range(1, 6)]),
        (["EEG F1-Ref-0", "EEG F1-Ref-1", "POL G2-0", "POL G2-1"], ["F 1", "F 1", "G 2", "G 2"]),
        (["A1-G2", "A2-G2", "A3-G2", "B1-G2"], ["A 1", "A 2", "A 3", "B 1"]),
        (["ECOG_RIGHT_0", "12", "Ergo-Left", "左海马1"], ["ECOG_RIGHT 0", None, None, "左海马 1"]),
        (["C3", "Cz", "C4", "Fp1"], [None] * 4),
        (["Cz", "C3", "C7", "C8"], [None, "C 3", "C 7", "C 8"]),
    ],
)
def test_shafts_and_contacts(names, expected):
    assert parsed(names) == expected
    assert "partner" not in channel_table(names)


def test_names_that_are_bipolar_already():
    names = ["LT1-LT2", "A-1-A-2", "EEG B'3-B'4", "H1-2", "H2-3", "A8-B1", "Fz-Cz"]
    assert parsed(names) == ["LT 1", "A 1", "B' 3", "H 1", "H 2", None, None]
    assert list(channel_table(names)["partner"]) == ["LT2", "A-2", "B'4", "H2", "H3", "B1", "Cz"]


def test_a_custom_pattern():
    assert parsed(["POL RA21", "RA210", "B3"], r"(?P<shaft>RA2)(?P<contact>\d+)") == ["RA2 1", "RA2 10", "B 3"]
    with pytest.raises(nz.NeurozooError, match="two named groups"):
        parsed(["A1"], r"(\w)(\d)")


STYLES = ["{}{}", "EEG {}{}-Ref", "POL {}{}", "{}_{}", "{}-{}", "{} {:02d}"]


@given(
    contacts=st.lists(
        st.tuples(st.sampled_from(["A", "A'", "LFB", "1Ld", "11Ld", "x"]), st.integers(1, 18)), min_size=1, unique=True
    ),
    styles=st.tuples(st.sampled_from(STYLES), st.sampled_from(STYLES)),
)
def test_every_style_is_read_back_and_matches_every_other(contacts, styles):
    ours, theirs = ([style.format(*contact) for contact in contacts] for style in styles)
    assert parsed(ours) == [f"{shaft} {contact}" for shaft, contact in contacts]
    assert match_names(ours, theirs[::-1]) == list(range(len(contacts)))[::-1]


def test_matching_never_guesses():
    assert match_names(["FC5", "CZ", "A1", "b1", "F1"], ["Cz..", "Fc5.", "A'1", "B1", "F1-Ref-0", "F1-Ref-1"]) == [
        1,
        0,
        None,
        3,
        None,
    ]
    assert match_names(["a1", "A1"], ["POL A1"]) == [None, 0]


def test_auxiliary_names():
    kinds = {
        "ECG ECG1": "ecg",
        "POL EKG2": "ecg",
        "POL DC01": "misc",
        "Trigger": "stim",
        "MIC": "misc",
        "POL $A1": "misc",
    }
    kinds |= {"EMGleft": "emg", "VEOG": "eog", "E1": None, "MI1": None, "STG1": None, "D1": None, "PR2": None}
    assert {name: auxiliary_type(name) for name in kinds} == kinds
