"""Writers of small EDF, NWB and XDF files, from the formats' specifications."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest


def edf_plus(path, signals, record_times, notes=(), seconds=1, kind="EDF+D", start="10.00.00", unit=b"uV"):
    """`signals` maps a name to whole numbers, and `notes` are (onset, text). A `.bdf` has 24 bits."""
    width = 3 if Path(path).suffix.lower() == ".bdf" else 2
    lists = [f"+{time:.6f}\x14\x14\0".encode() for time in record_times]
    lists[0] += "".join(f"{onset:+.6f}\x14{text}\x14\0" for onset, text in notes).encode()
    room = max(map(len, lists)) // width + 1
    columns = [np.asarray(values, "<i4").reshape(len(lists), -1) for values in signals.values()]
    names, top = [*signals, f"{kind[:3]} Annotations"], 2 ** (8 * width - 1)
    units = unit if isinstance(unit, list) else [unit] * len(signals)
    general = [("X", 80), ("X", 80), ("01.02.24", 8), (start, 8), (256 * (len(names) + 1), 8), (kind, 44)]
    general += [(len(lists), 8), (seconds, 8), (len(names), 4)]
    header = b"\xffBIOSEMI" if width == 3 else b"0       "
    header += "".join(str(value).ljust(size) for value, size in general).encode()
    header += "".join(name.ljust(16) for name in names).encode() + b" " * 80 * len(names)
    header += b"".join(text.ljust(8) for text in [*units, b""])
    header += "".join(str(limit).ljust(8) * len(names) for limit in (-top, top - 1) * 2).encode()
    header += b" " * 80 * len(names)
    header += "".join(str(count).ljust(8) for count in [*(column.shape[1] for column in columns), room]).encode()
    records = (
        b"".join(column[record].view(np.uint8).reshape(-1, 4)[:, :width].tobytes() for column in columns)
        + notes.ljust(room * width, b"\0")
        for record, notes in enumerate(lists)
    )
    Path(path).write_bytes(header + b" " * 32 * len(names) + b"".join(records))
    return Path(path)


def nwb_file(n_electrodes=2, **columns):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("words", "x", datetime(2024, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("LA", "depth", "unknown", file.create_device("amplifier"))
    for name in columns:
        file.add_electrode_column(name, name)
    for row in range(n_electrodes):
        file.add_electrode(group=group, location="unknown", **{name: cells[row] for name, cells in columns.items()})
    return file


def nwb_series(file, values, rows=(0, 1), name="ieeg", **clock):
    from pynwb.ecephys import ElectricalSeries

    region = file.create_electrode_table_region(list(rows), "some")
    return ElectricalSeries(name=name, data=np.repeat(values[:, None], len(rows), axis=1), electrodes=region, **clock)


def saved_nwb(file, path="x.nwb"):
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(path, "w") as io:
        io.write(file, cache_spec=False)
    return Path(path)


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(name, kind, rate, stamps, values, channels=None, offsets=((0, 0),), host="a"):
    """The (tag, content) of a stream's chunks. `values` are rows of numbers, or byte strings."""
    text = len(values) > 0 and isinstance(values[0], bytes)
    if text:
        count, samples = 1, [struct.pack("<BB", 1, len(value)) + value for value in values]
    else:
        rows = np.asarray(values, "<f8").reshape(len(values), -1) if len(values) else np.zeros((0, 1))
        count, samples = rows.shape[1], [row.tobytes() for row in rows]
    described = "".join(
        f"<channel><label>{label}</label><type>{channel_kind}</type><unit>{unit}</unit></channel>"
        for label, channel_kind, unit in channels or []
    )
    header = (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{'string' if text else 'double64'}</channel_format>"
        f"<hostname>{host}</hostname><desc><channels>{described}</channels></desc></info>"
    )
    stamped = [struct.pack("<Bd", 8, stamp) + sample for stamp, sample in zip(stamps, samples, strict=True)]
    blocks = (stamped[first : first + 100] for first in range(0, len(stamped), 100))
    return [
        (2, header.encode()),
        *((4, struct.pack("<dd", *offset)) for offset in offsets),
        *((3, struct.pack("<BI", 4, len(block)) + b"".join(block)) for block in blocks),
    ]


def saved_xdf(*streams, path="x.xdf"):
    pytest.importorskip("pyxdf")
    chunks = [
        xdf_chunk(tag, struct.pack("<I", number) + content)
        for number, stream in enumerate(streams, 1)
        for tag, content in stream
    ]
    Path(path).write_bytes(b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>") + b"".join(chunks))
    return Path(path)
