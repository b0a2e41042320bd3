import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.io.events.triggers import find_pulses
from neurozoo.io.inspection import inspect_recording

RATE = 200


def pulses(codes, width=10):
    line = np.zeros(10 * RATE)
    for onset, code in codes.items():
        line[round(onset * RATE) :][:width] = code
    return line


def recording(lines, notes=()):
    info = mne.create_info(["A1", "A2", *lines], RATE, ["seeg"] * 2 + ["stim"] * len(lines))
    samples = np.vstack([np.random.default_rng(0).normal(0, 2e-5, (2, 10 * RATE)), *lines.values()])
    raw = mne.io.RawArray(samples, info, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True))) if notes else raw


def events(raw, *source, **options):
    table = nz.read_trials(raw, *source, window=(0, 0.2), **options).table
    return {round(onset, 3): label for onset, label in zip(table["onset"], table["label"], strict=True)}


def codes_of(line, **options):
    return {start / RATE: code for start, _, code in find_pulses(np.asarray(line, float), RATE, **options).rows}


SENT = {1: 1, 3: 2, 5: 3, 7: 4}
LABELS = {onset: str(code) for onset, code in SENT.items()}
BITS = {f"STI00{bit + 1}": 5.0 * (pulses(SENT).astype(int) >> bit & 1) for bit in range(3)}


@st.composite
def ports(draw):
    """Planted (start, code) pairs, and a line that carries them with the faults of a real port."""
    kind = draw(st.sampled_from(["replaced", "stuck high", "added", "signed"]))
    rest = draw({"replaced": st.integers(0, 255), "added": st.integers(255, 60_000)}.get(kind, st.just(0)))
    stuck = draw(st.integers(1, 255)) << 8 if kind in ("stuck high", "signed") else 0
    codes = draw(st.lists(st.integers(1, 255).filter(lambda code: code != rest), min_size=1, max_size=12))
    if kind == "replaced" and (
        all(code & rest == rest for code in codes) or rest < min(codes) <= max(codes) < 2 * rest
    ):
        rest = 0  # nothing tells such a line from one whose pins are stuck, or to which a constant is added
    width, line, planted = draw(st.integers(4, 60)), [], []
    idle = rest if kind == "replaced" else 0
    for code in codes:
        line += [idle] * draw(st.integers(max(width // 3, 4), 200))
        planted.append((len(line), code))
        # The bits that differ from the resting level change one after another.
        steps = [idle ^ ((idle ^ code) & draw(st.integers(0, 255))) for _ in range(2)]
        rising, falling = ([step] if step != idle and draw(st.booleans()) else [] for step in steps)
        line += rising + [code] * width + falling
    line = np.array(line + [idle] * 50) + stuck + (rest if kind == "added" else 0)
    return planted, (line | 0x8000) - 2**16 if kind == "signed" else line


@settings(max_examples=300, derandomize=True, deadline=None)
@given(ports())
def test_planted_codes_come_back_exactly(port):
    planted, line = port
    assert [(start, code) for start, _, code in find_pulses(line.astype(float), 1000).rows] == planted


@pytest.mark.parametrize("lines", [BITS | {"STI101": pulses(SENT)}, BITS, BITS | {"STI101": pulses({})}])
def test_neuromag_codes_are_whole(lines, recwarn):
    raw = recording(lines | {"STI201": pulses({0.5: 3840, 2: 256})})
    assert events(raw) == LABELS and not recwarn
    said = " ".join(sentence for _, sentence in inspect_recording(raw).decisions)
    assert ("come from STI101" in said) == lines.get("STI101", np.zeros(1)).any() and "STI001" in said


def test_the_sixteenth_bit_of_neuromag_is_no_sign():
    assert codes_of(pulses({1: 5, 3: 32773 - 2**16})) == {1: 5, 3: 32773}


def test_biosemi_status_of_a_raw_loses_the_amplifiers_bits():
    line = pulses(SENT) + 2**20 + 0xFF00
    line[: 4 * RATE] += 2**16
    assert events(recording({"Status": line})) == LABELS


def test_codes_that_are_held_until_the_next_are_all_events():
    assert codes_of(np.repeat([0, 1, 2, 1, 2, 1, 3, 1], RATE)) == dict(enumerate([1, 2, 1, 2, 1, 3, 1], start=1))


def test_pulses_of_one_sample_are_events():
    assert codes_of(pulses({1: 1, 1.005: 2, 3: 7}, width=1)) == {1: 1, 1.005: 2, 3: 7}


def test_a_pulse_that_drops_out_for_a_sample_is_one_event():
    line = pulses(SENT, width=20)
    line[3 * RATE + 9] = 0
    assert codes_of(line) == SENT


def test_a_spike_is_discarded_with_a_warning_and_can_be_kept():
    raw = recording({"TRIG": pulses(SENT) + pulses({2: 64}, width=1)})
    with pytest.warns(nz.NeurozooWarning, match="1 spikes.*shortest_pulse"):
        assert events(raw) == LABELS
    assert events(raw, shortest_pulse=0) == LABELS | {2: "64"}


def test_a_code_left_on_from_before_is_no_event():
    assert codes_of(pulses(SENT) + pulses({0: 9}, width=100)) == SENT
    assert codes_of(pulses(SENT | {0: 9})) == SENT | {0: 9}


def test_a_button_held_during_a_code_changes_no_code():
    line = pulses(SENT) + pulses({2.5: 4096}, width=200)
    assert codes_of(line) == SENT | {2.5: 4096}
    assert events(recording({"STI101": line}), trigger_mask=255) == LABELS


def test_a_gap_in_a_line_that_rests_high_is_no_event():
    line = pulses(SENT) + 0xFF00
    line[4 * RATE : 4 * RATE + 100] = 0
    assert events(recording({"TRIG": line}, [(4, 0.5, "BAD_ACQ_SKIP")])) == LABELS


def idle_lines():
    rng, times = np.random.default_rng(1), np.arange(10 * RATE) / RATE
    white = rng.normal(0, 1, len(times))
    return {
        "volts": 0.002 * white,
        "offset": 5 + 0.002 * white,
        "microvolts": 1e-6 * np.round(20 * white),
        "counts": np.round(0.25 * white),
        "coarse": 0.39e-6 * np.round(0.7 * white),
        "hum": 0.01 * np.sin(2 * np.pi * 49.9 * times) + 1e-4 * white,
        "drift": 0.001 * np.cumsum(white),
    }


@pytest.mark.parametrize("kind", idle_lines())
def test_an_idle_line_has_no_events(kind):
    raw = recording({"TRIG": idle_lines()[kind]})
    for source in (None, "TRIG"):
        with pytest.raises(nz.NeurozooError, match="no events"):
            events(raw, source)
    assert events(recording({"TRIG1": idle_lines()[kind], "TRIG2": pulses(SENT)})) == LABELS


@pytest.mark.parametrize(("rest", "height", "width"), [(0, 3.3, 10), (4.9, -4.7, 10), (0.2, 0.01, 2), (0, 3.3, 300)])
def test_analogue_pulses_of_either_sign_and_any_width(rest, height, width):
    noise = np.random.default_rng(0).normal(0, abs(height) / 50, 10 * RATE)
    assert codes_of(rest + height * (pulses(SENT, width) > 0) + noise) == dict.fromkeys(SENT, 1)


def test_analogue_pulses_of_several_heights_keep_apart():
    assert codes_of(0.8 * pulses(SENT) + np.random.default_rng(0).normal(0, 0.02, 10 * RATE)) == SENT


def test_the_swing_back_of_an_ac_coupled_pulse_is_no_event():
    from scipy.signal import lfilter

    line = lfilter([1, -1], [1, -0.7], 3.3 * (pulses(SENT, 60) > 0))
    assert codes_of(line + np.random.default_rng(0).normal(0, 0.01, len(line))) == dict.fromkeys(SENT, 1)


def test_a_second_busy_channel_is_named():
    with pytest.warns(nz.NeurozooWarning, match=r"come from TRIG2.*TRIG1 \(2\)"):
        assert events(recording({"TRIG1": pulses({2: 1, 4: 1}), "TRIG2": pulses(SENT)})) == LABELS


def test_a_remark_does_not_hide_the_trigger_but_annotated_trials_come_first():
    with pytest.warns(nz.NeurozooWarning, match="eyes closed"):
        assert events(recording({"TRIG": pulses(SENT)}, [(0.5, 0, "eyes closed")])) == LABELS
    with pytest.warns(nz.NeurozooWarning, match="not the 4 pulses of TRIG"):
        assert events(recording({"TRIG": pulses(SENT)}, [(2, 0, "ba"), (4, 0, "ba")])) == {2: "ba", 4: "ba"}
