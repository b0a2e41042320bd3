import zipfile
from pathlib import Path

import mne
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.io.decisions import collected_decisions
from neurozoo.io.events.tables import EventOptions, events_from_frame, read_event_table
from neurozoo.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::neurozoo.errors.NeurozooWarning")


def written(text, name="x.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def events(text, name="x.csv", **options):
    return read_event_table(written(text, name), EventOptions(**options), 500)


def saved(rows, form):
    if form == "frame":
        return pd.DataFrame([dict(zip(rows[0], row, strict=False)) for row in rows[1:]], columns=rows[0])
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["Z90"].number_format = "0.0"
        book.save("x.xlsx")
        return Path("x.xlsx")
    if form == "markdown":
        rows = [[f"**{name}**" for name in rows[0]], [":--"] * len(rows[0]), *rows[1:]]
        lines = [f"| {' | '.join(row + [''] * (len(rows[0]) - len(row)))} |" for row in rows]
        return written("\n".join(["Here it is:", "", *lines, "", "Thanks"]))
    lines = [(";" if form == "sep" else ",").join(row) for row in rows]
    around = {"csv": "{}", "sep": "sep=;\n{}\n;;;\n;;;", "fence": "Here it is:\n```csv\n{}\n```\nThat is all, I hope"}
    return written(around[form].format("\n".join(lines)))


FORMS = st.sampled_from(["csv", "sep", "fence", "markdown", "xlsx", "frame"])
LAST_ROWS = st.lists(
    st.sampled_from(
        [
            ["Total", "3"],
            ["SUM:", "", "7"],
            ["合计", "3"],
            ["Mean", "2.5", "1.5"],
            ["* measured on CT"],
            ["注：术后复查"],
            [""],
        ]
    ),
    max_size=3,
    unique_by=str,
)
NUMBERS = st.lists(st.integers(1, 90), min_size=1, max_size=5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(NUMBERS, st.sampled_from([("mm", 1), ("[cm]", 10), ("m", 1000)]), st.booleans(), LAST_ROWS, FORMS)
def test_electrodes_read_the_same_however_they_were_typed(places, unit, in_header, last_rows, form):
    head = (
        [["name", *(f"{axis} ({unit[0]})" for axis in "xyz")]] if in_header else [["name", *"xyz"], ["", *unit[:1] * 3]]
    )
    rows = [[f"LA{number}", *[str(place / unit[1])] * 3] for number, place in enumerate(places, 1)]
    channels = nz.read_channels(saved(head + rows + last_rows, form))
    assert list(channels["name"]) == [row[0] for row in rows]
    assert list(channels["z"]) == pytest.approx(places)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(NUMBERS, st.sampled_from([("s", 1), ("(ms)", 1000), ("samples", 500)]), st.booleans(), LAST_ROWS, FORMS)
def test_events_read_the_same_however_they_were_typed(onsets, unit, in_header, last_rows, form):
    head = (
        [[f"onset {unit[0]}", "duration", "label"]]
        if in_header
        else [["onset", "duration", "label"], [*unit[:1] * 2, ""]]
    )
    labels = ["total", "mean", "ms", "# 3", "Note: a"][: len(onsets)]
    rows = [[str(onset * unit[1]), str(2 * unit[1]), label] for onset, label in zip(onsets, labels, strict=True)]
    source = saved(head + rows + last_rows, form)
    table = (events_from_frame if form == "frame" else read_event_table)(source, EventOptions(), 500)
    assert table[["onset", "duration", "label"]].to_numpy().tolist() == [
        [onset, 2, label] for onset, label in zip(onsets, labels, strict=True)
    ]


def test_a_summary_with_an_onset_is_told_from_an_event_by_its_numbers():
    start = "label,onset,duration\nba,1,0.5\nda,4,0.5\n"
    assert list(events(start + "total,5,0.5")["label"]) == ["ba", "da", "total"]
    assert list(events(start + "Total,,1")["label"]) == ["ba", "da"]
    with pytest.warns(nz.NeurozooWarning, match="line [45].*left out"):
        assert list(events(start + "Total,5,1\nMean,2.5,0.5")["label"]) == ["ba", "da"]
        assert list(events(start + "Total,2")["label"]) == ["ba", "da"]
    assert list(events("label,onset\n1,1\n2,2\ntotal,7\n# 3,8")["label"]) == ["1", "2", "total", "# 3"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name,type\nA1,seeg\nMean,misc", ["A1", "Mean"]),
        ("name\nA1\nSD\nMax", ["A1", "SD", "Max"]),
        ("name,x,note\n#1,3\n#2,4,a", ["#1", "#2"]),
        ("name,x\nA1,1\nEKG left arm", ["A1", "EKG left arm"]),
        ("name,x\nA1,1\nSubtotal,1\nB1,2\nMean,1.5\nSD,0.7\nAll places are in MNI space, as usual.", ["A1", "B1"]),
        ("name\nA1\nA2\nTotal: 2", ["A1", "A2"]),
    ],
)
def test_only_rows_without_data_are_skipped(text, names):
    assert list(nz.read_channels(written(text))["name"]) == names


def test_the_sum_that_pandas_adds():
    frame = pd.DataFrame({"name": ["A1", "A2"], "x": [1, 2]})
    frame.loc["Total"] = frame.sum()
    assert list(nz.read_channels(frame)["name"]) == ["A1", "A2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,label\n1,a\n3x", "line 3: onset must be a number"),
        ("onset,label\n1,a\nnot sure when it was,b\n3,c", "line 3: onset must be a number"),
        ("onset_s,label\nms,\n1,a", "row of units gives 'ms'"),
        ("onset,duration\nframes,s\n1,1", "row of units gives 'frames'"),
        ("onset,label\n1,a" + "\n,,\r\n" * 50_000 + "soon,b\n2,c", "line 100002: onset"),
    ],
    ids=range(5),
)
def test_a_mistake_is_no_footnote(text, message):
    with pytest.raises(nz.NeurozooError, match=message):
        events(text)


def test_blank_lines_inside_quotes_are_kept():
    assert list(events('onset,label\n1,"a\n\n,\nb"\n\n2,c')["label"]) == ["a\n\n,\nb", "c"]


def test_formatted_empty_cells_move_no_data():
    with zipfile.ZipFile(saved([["name", "x", "y"], ["A1", None, 2]], "xlsx")) as plain:
        parts = {name: plain.read(name) for name in plain.namelist()}
    empty = b"".join(b'<row r="%d" ht="9"><c r="XFD%d" s="1"/></row>' % (line, line) for line in range(99, 50_000))
    with zipfile.ZipFile("large.xlsx", "w") as large:
        for name, content in parts.items():
            large.writestr(name, content.replace(b"</sheetData>", empty + b"</sheetData>"))
    cells = read_table(Path("large.xlsx"), lambda names: "name" in names, "names").cells
    assert cells.to_dict("index") == {2: {"name": "A1", "x": None, "y": "2"}}


def test_every_choice_is_noted():
    with collected_decisions() as decisions:
        events("Session 1\nstart;label\nms;\n1000,5;a\nTotal;1")
        nz.read_channels(written("name,x,y,z,site\nA1,0.01,0,0,insula"))
    sentences = " ".join(sentence for _, sentence in decisions)
    for part in ("line 2", "';'", "mark is ','", "'start', in milliseconds", "5 (the summary", "'site'", "metres"):
        assert part in sentences


def test_bids_events():
    table = events("onset\tduration\tvalue\n-1.5\tn/a\t01\nn/a\t0\t2\n3\t1\t7", "sub-01_task-a_events.tsv")
    assert table[["onset", "duration", "label"]].fillna(99).to_numpy().tolist() == [
        [-1.5, 99, "01"],
        [99, 0, "2"],
        [3, 1, "7"],
    ]


def test_onset_may_name_any_time_column():
    frame = pd.DataFrame({"start_time": [1.0], "stop_time": [4.0], "cue": pd.to_timedelta([2.5], unit="s")})
    table = events_from_frame(frame, EventOptions(onset="cue"), 500)
    assert table[["onset", "duration"]].to_numpy().tolist() == [[2.5, 1.5]]


@pytest.mark.parametrize(
    "marks",
    [
        "status,Good,BAD,n/a",
        "status,,x,",
        "Bad,0,1,0",
        "is_bad,FALSE,TRUE,FALSE",
        "bad channel,,line noise,",
        "good,yes,no,yes",
        "good,x,,x",
        "Exclude?,,x,",
        "quality,ok,poor,good",
        "坏道,否,是,否",
        "状态,正常,坏道,",
    ],
)
def test_bad_marks_in_any_column(marks):
    rows = zip(["name", "A1", "A2", "A3"], marks.split(","), strict=True)
    assert list(nz.read_channels(saved([*map(list, rows)], "csv"))["status"]) == ["good", "bad", "good"]


def test_an_unclear_mark_gets_a_warning():
    with pytest.warns(nz.NeurozooWarning, match="0 is the rarer value"):
        assert list(nz.read_channels(written("name,status\nA1,1\nA2,0\nA3,1"))["status"]) == ["good", "bad", "good"]
    with pytest.warns(nz.NeurozooWarning, match="holds maybe"):
        nz.read_channels(written("name,status\nA1,good\nA2,maybe"))


def test_every_bids_type_that_is_no_brain_signal_has_such_a_type():
    kinds = (
        "ACCEL ADC ANGACCEL AUDIO DAC ECG EMG EOG EYEGAZE FITERR GSR GYRO HEOG HLU JNTANG LATENCY MAGN MEGOTHER "
        "MEGREFGRADAXIAL MEGREFGRADPLANAR MEGREFMAG MISC NIRSCWAMPLITUDE NIRSCWFLUORESCENSEAMPLITUDE NIRSCWHBO "
        "NIRSCWHBR NIRSCWMUA NIRSCWOPTICALDENSITY ORNT OTHER PD POS PPG PUPIL REF RESP SYSCLOCK TEMP TRIG VEL VEOG"
    ).split()
    channels = nz.read_channels(pd.DataFrame({"name": kinds, "type": kinds, "units": "mV"}))
    brain = {"eeg", "seeg", "ecog", "dbs", "mag", "grad", "csd"}
    info = mne.create_info(kinds, 100.0, "eeg")
    info.set_channel_types(dict(zip(kinds, channels["type"], strict=True)), on_unit_change="ignore")
    assert info.get_channel_types() == list(channels["type"]) and not brain & set(channels["type"])
    assert set(channels["units"]) == {"mV"}
