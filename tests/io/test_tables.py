import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.io import tables
from neurozoo.io.events.tables import EventOptions, read_event_table

EVENTS = [
    ["Onset", "Duration", "Word", "Block", "Reaction time"],
    [1.0, 0.5, "飘", 1, 0.25],
    [2.5, 0.5, "nan", 1, "n/a"],
    [1004.125, 1.0, "NA", 2, 0.5],
    [1005.5, 1.0, "01", 2, 1.75],
    [1007.0, 1.0, 'a, "b"; c', 2, 2.0],
]
ELECTRODES = [
    ["Name", "X", "Y", "Z", "Label"],
    ["A'1", -46.5, 5.25, 10.0, "superiortemporal"],
    ["A1", 40.5, "n/a", 3.0, "白质"],
]

FORMS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gb18030"]),
        "separator": st.sampled_from([",", ";", "\t", "|"]),
        "decimal": st.sampled_from(".,"),
        "case": st.sampled_from([str, str.upper, str.lower, " {} ".format]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from([[], [["Session 1, start time 10:30"]], [["实验记录"], []], [["Time", "10:30"]]]),
        "blank": st.sampled_from([None, [], [""] * 5]),
        "trailing": st.sampled_from([[], [""]]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)
CLEAN = {"encoding": "utf-8", "separator": ",", "decimal": ".", "case": str, "newline": "\n", "title": []}
CLEAN |= {"blank": None, "trailing": [], "quoting": csv.QUOTE_MINIMAL}


def saved(rows, encoding, separator, decimal, case, newline, title, blank, trailing, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows([*title, [*map(case, rows[0]), *trailing]])
    for row in rows[1:]:
        writer.writerow(
            [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] + trailing
        )
        writer.writerows([] if blank is None else [blank])
    Path("table.csv").write_bytes(text.getvalue().encode(encoding))
    return Path("table.csv")


def events(path, **options):
    if isinstance(path, str):
        Path("table.csv").write_text(path)
    return read_event_table(Path("table.csv") if isinstance(path, str) else path, EventOptions(**options), 500)


def test_a_clean_table():
    table = events(saved(EVENTS, **CLEAN))
    assert list(table.columns) == ["onset", "duration", "word", "block", "reaction_time"]
    assert [list(table[name]) for name in ("onset", "word", "block")] == [
        [row[i] for row in EVENTS[1:]] for i in (0, 2, 3)
    ]
    np.testing.assert_array_equal(table["reaction_time"], [0.25, np.nan, 0.5, 1.75, 2])


@pytest.mark.parametrize("n_examples", [10, pytest.param(120, marks=pytest.mark.slow)])
def test_every_way_of_saving_gives_the_same_table(n_examples):
    clean_events, clean_electrodes = events(saved(EVENTS, **CLEAN)), nz.read_channels(saved(ELECTRODES, **CLEAN))

    @settings(max_examples=n_examples)
    @given(form=FORMS)
    def check(form):
        pd.testing.assert_frame_equal(events(saved(EVENTS, **form)), clean_events)
        pd.testing.assert_frame_equal(nz.read_channels(saved(ELECTRODES, **form)), clean_electrodes)

    check()


def test_excel_gives_the_same_table():
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("事件")
    for row in [["实验记录"], [], *EVENTS]:
        sheet.append([None, *row])
    book.save("table.xlsx")
    pd.testing.assert_frame_equal(events(Path("table.xlsx")), events(saved(EVENTS, **CLEAN)))
    book.copy_worksheet(sheet)
    book.save("table.xlsx")
    with pytest.raises(nz.NeurozooError, match="several sheets"):
        events(Path("table.xlsx"))
    assert len(events(Path("table.xlsx"), sheet="事件")) == 5


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("onset_ms,duration,label\n1500,500,a", {}),
        ("Onset (ms),Duration (s),label\n1500,0.5,a", {}),
        ("onset,duration,label\n1500,500,a", {"unit": "ms"}),
        ("sample,duration,label\n750,250,a", {}),
        ("start,end,label\n1.5,2,a", {}),
        ("cue,duration,label\n1.5,0.5,a", {"onset": "Cue"}),
        ("开始时间（秒），时长，label\n１.５，0.5，a", {}),
        ("time  duration  label\n0:01.5  0.5  a", {}),
        ("sep=;\nonset;duration;label\n1,500;0,5;a", {}),
        ("onset_ms\tduration\tlabel\n1,500\t500\ta", {"decimal": "."}),
        ("onset_ms;duration;label\n1.500,0;500;a", {}),
    ],
)
def test_onsets_in_any_unit(text, options):
    assert events(text, **options)[["onset", "duration", "label"]].to_numpy().tolist() == [[1.5, 0.5, "a"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\tlabel\n1,500\ta", "line 2: it is unclear whether the mark in '1,500'"),
        ("onset,label\n1.5,a\nsoon,b", "line 3: onset must be a number, but is 'soon'"),
        ("onset,label\n1,5,a", "line 2: 3 cells under 2 column names"),
        ("onset,label,Label\n1,a,b", "names repeat: label"),
        ('onset,label\n1,"a\n2,b\n3,c', "quotation mark left open"),
        ("when,label\n1,a", "no header with an onset column"),
        ("onset,label\n", "no rows"),
        ("", "no header"),
    ],
)
def test_a_bad_table_is_named_with_its_fault(text, message):
    with pytest.raises(nz.NeurozooError, match=f"table.csv.*{message}"):
        events(text)


def test_a_stray_byte_is_reported_and_not_read_as_another_encoding():
    Path("table.csv").write_bytes("onset,word\n1,飘\n2,方".encode() + b"\xff\n")
    with pytest.raises(nz.NeurozooError, match="line 3: not valid utf-8"):
        events(Path("table.csv"))


def test_limits(monkeypatch):
    monkeypatch.setattr("neurozoo.io.tables.table.MAX_ROWS", 10)
    assert len(events("onset\n" + "1\n" * 10)) == 10
    with pytest.raises(nz.NeurozooError, match="limit of 10 rows"):
        events("onset\n" + "1\n" * 11)
    with Path("huge.csv").open("wb") as file:
        file.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(nz.NeurozooError, match="limit of 100 MB"):
        events(Path("huge.csv"))


def test_what_could_silently_move_events_or_merge_labels():
    with pytest.raises(nz.NeurozooError, match=r"unclear whether the mark in '2\.000'"):
        events("onset_ms;label\n2.000;a\n14.500;b")
    with pytest.warns(nz.NeurozooWarning, match="'time' and 'sample' disagree"):
        events("time,sample\n0.61,5000\n0.55,9000")
    table = events("onset,speech,stim\n1,1.5,1.1\n2,2.5,1.10", onset="speech")
    assert table[["onset", "onset_in_file", "stim"]].to_numpy().tolist() == [[1.5, 1, "1.1"], [2.5, 2, "1.10"]]
