from datetime import UTC, datetime, timedelta
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

import neurozoo as nz
from neurozoo.io.events.tables import EventOptions, events_from_annotations, events_from_array, read_event_file

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")
BEGAN = datetime(2024, 1, 2, 10, tzinfo=UTC)
ARRAY = np.array([[600, 0, 1], [850, 0, 12]])


def make_raw(began=BEGAN, first_samp=500):
    raw = mne.io.RawArray(np.zeros((1, 1000)), mne.create_info(1, 100.0), first_samp, verbose="error")
    return raw.set_meas_date(began).set_annotations(mne.Annotations([1, 3.5], [0, 0.5], ["1", "12"]))


def check(events):
    assert list(events["onset"]) == pytest.approx([1, 3.5], abs=1e-3) and list(events["label"]) == ["1", "12"]


def test_an_array_counts_from_the_first_sample():
    check(events_from_array(ARRAY, make_raw()))
    for wrong in (ARRAY[:, :2], ARRAY / 7):
        with pytest.raises(nz.NeurozooError, match="three columns"):
            events_from_array(wrong, make_raw())


@pytest.mark.parametrize("name", ["x.eve", "x-eve.fif", "x-eve.fif.gz", "x-eve.txt"])
def test_event_files(name):
    mne.write_events(name, ARRAY)
    check(read_event_file(Path(name), EventOptions(), make_raw()))


def test_an_event_list_with_times_and_comments():
    Path("x.eve").write_text("500 5.000 0 0\r\n\r\n600 6.000 0 1 first word\r\n850\t8.500\t0\t12\r\n", "utf-16")
    check(read_event_file(Path("x.eve"), EventOptions(), make_raw()))


@pytest.mark.parametrize("began", [BEGAN, None])
@pytest.mark.parametrize("name", [None, "x-annot.fif", "x.txt", "x.csv"])
def test_a_recording_s_annotations_come_back_in_place(name, began):
    raw = make_raw(began)
    if name:
        raw.annotations.save(name, verbose="error")
    check(read_event_file(Path(name), EventOptions(), raw) if name else events_from_annotations(raw.annotations, raw))


@pytest.mark.parametrize("origin", [None, BEGAN + timedelta(seconds=6)])
def test_annotations_lie_where_mne_would_put_them(origin):
    raw, annotations = make_raw(), mne.Annotations([1, 2], 0, "a", origin)
    onsets = events_from_annotations(annotations, raw)["onset"]
    assert list(onsets) == list(raw.set_annotations(annotations).annotations.onset - raw.first_time)


def test_brainvision_markers():
    Path("x.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20200101120000000000\nMk2=Stimulus,S  1,101,1,0\n"
    )
    events = read_event_file(Path("x.vmrk"), EventOptions(), make_raw())
    assert events[["onset", "label"]].to_numpy().tolist()[-1] == [1, "Stimulus/S  1"]


def test_an_edf_file_of_annotations():
    notes = [edfio.EdfAnnotation(1, None, "1"), edfio.EdfAnnotation(3.5, None, "12")]
    edfio.Edf([], annotations=notes).write("x.edf")
    check(read_event_file(Path("x.edf"), EventOptions(), make_raw(first_samp=0)))


@pytest.mark.parametrize("name", ["x.eve", "x-eve.fif", "x-annot.fif"])
def test_a_damaged_file_is_named(name):
    Path(name).write_text("12 words\n")
    with pytest.raises(nz.NeurozooError, match=name):
        read_event_file(Path(name), EventOptions(), make_raw())
