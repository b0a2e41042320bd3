import struct
from pathlib import Path

import mne
import numpy as np
import pytest

import neurozoo as nz
from neurozoo.data.events import GAP
from neurozoo.io.decisions import collected_decisions
from neurozoo.io.formats.fif import later_parts

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")


def ramp(seconds=10, first_samp=0, kind="seeg"):
    """Each sample is its own time, in microvolts."""
    times = np.tile(np.arange(seconds * 1000) / 1000, (3, 1))
    return mne.io.RawArray(times * 1e-6, mne.create_info(["A1", "A2", "A3"], 1000, kind), first_samp, verbose="error")


def split(name="x_raw.fif", naming="neuromag"):
    ramp(30, 500).save(name, split_size=2**20 + 150_000, split_naming=naming, verbose="error")
    return sorted(Path().glob("*.fif"), key=lambda part: (len(part.name), part.name))


@pytest.mark.parametrize(("name", "naming"), [("x_raw.fif", "neuromag"), ("sub-01_meg.fif", "bids")])
def test_the_parts_of_a_split_file(name, naming):
    first, second, third = split(name, naming)
    assert later_parts(first) == [second, third] and later_parts(third) == []
    assert nz.read_recording(first).n_times == 30_000
    for part in (second, third):
        with pytest.raises(nz.NeurozooError, match=f"later part.*Open {first.name}"):
            nz.read_recording(part)
    second.unlink()
    with pytest.raises(nz.NeurozooError, match=f"part {second.name} is missing"):
        nz.read_recording(first)
    with pytest.warns(nz.NeurozooWarning, match="later part"):
        nz.read_recording(third)


def test_other_files_have_no_later_parts():
    Path("x.fif").write_bytes(b"not a recording")
    assert later_parts(Path("x.fif")) == later_parts(Path("x.edf")) == []


def test_a_part_of_another_recording_is_noticed():
    first, _, third = split()
    ramp().save(third, overwrite=True, verbose="error")
    with pytest.warns(nz.NeurozooWarning, match="does not start where"):
        nz.read_recording(first)


def test_maxshield_is_read_with_a_warning():
    raw = ramp(kind="mag")
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save("x_raw.fif", verbose="error")
    with pytest.warns(nz.NeurozooWarning, match="not been Maxwell filtered"):
        np.testing.assert_allclose(nz.read_recording("x_raw.fif").get_data(), raw.get_data(), rtol=1e-6)


@pytest.mark.parametrize(("name", "date"), [("any name.fif.gz", None), ("X.FIF", 10**9)])
def test_events_and_skips_count_from_the_first_sample(name, date):
    raw = ramp(first_samp=7000).set_meas_date(date)
    raw.set_annotations(mne.Annotations([1, 3.8, 4, 7], [0, 0, 2, 0], ["方向", "方向", GAP, "方向"]))
    raw.save(name.lower(), verbose="error")
    Path(name.lower()).rename(name)
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 3"):
        trials = nz.read_trials(name, window=(0, 0.5), mandarin=False)
    assert list(trials.table["label"]) == ["方向"] * 2
    np.testing.assert_allclose(trials.signals[:, 0, 0], [1e-6, 7e-6], rtol=1e-6)


def test_projectors_are_reported_and_not_applied():
    raw = ramp(kind="eeg").set_eeg_reference(projection=True, verbose="error")
    raw.save("x_raw.fif", verbose="error")
    with collected_decisions() as decisions:
        np.testing.assert_allclose(nz.read_recording("x_raw.fif").get_data(), raw.get_data(), rtol=1e-6)
    assert any("SSP" in sentence and "not applied" in sentence for _, sentence in decisions)


def test_a_copy_that_stops_between_two_buffers_is_noticed():
    ramp().save("x_raw.fif", verbose="error")
    data = Path("x_raw.fif").read_bytes()
    Path("x_raw.fif").write_bytes(data[: data.rindex(struct.pack(">iii", 300, 4, 12_000))])
    with pytest.warns(nz.NeurozooWarning, match="may be incomplete"):
        assert nz.read_recording("x_raw.fif").n_times == 9000
