import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.datasets.submissions import list_submissions, submission_text


@pytest.mark.filterwarnings("error")
def test_the_official_layouts():
    assert submission_text("brain_to_text_24", ["It's ME.", ""] * 600) == "it's me\n\n" * 600
    lines = submission_text("brain_to_text_25", ["Yes, no"] * 1450).splitlines()
    assert (lines[0], lines[1], lines[-1]) == ("id,text", "0,yes no", "1449,yes no")
    assert set(list_submissions()) <= set(nz.list_datasets())


@given(st.lists(st.text(), max_size=5))
def test_any_text_stays_in_its_row(sentences):
    with pytest.warns(nz.NeurozooWarning, match=f"has {len(sentences)} sentences"):
        plain, table = (submission_text(name, sentences) for name in list_submissions())
    rows = list(csv.reader(io.StringIO(table)))[1:]
    assert len(plain.splitlines()) == len(sentences)
    assert [number for number, _ in rows] == [str(number) for number in range(len(sentences))]


@pytest.mark.parametrize(
    ("name", "sentences", "message"),
    [
        ("eegmmidb", [], "Unknown benchmark"),
        ("brain_to_text_24", [None], "one text"),
        ("brain_to_text_25", "a", "list"),
    ],
)
def test_bad_arguments_are_refused(name, sentences, message):
    with pytest.raises(nz.NeurozooError, match=message):
        submission_text(name, sentences)
