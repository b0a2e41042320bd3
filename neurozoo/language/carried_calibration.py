"""How a calibration travels with a classifier's unchanged probabilities, until a sentence decoder applies it.

A DataFrame carries it in its `attrs`, and a file in a column of text.
"""

import json
import re
import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError, warn
from neurozoo.language.calibration import Calibration

KINDS = ("initial", "final", "tone")
"""The targets that a sentence decoder takes."""

COLUMN = "decoder_calibration"
_ATTRIBUTE = "neurozoo_calibration"


def carrying(table: pd.DataFrame, calibrations: Mapping[str, Calibration], target: str | None = None) -> pd.DataFrame:
    """Attach their calibrations to the probabilities of every target, or of one `target`, and return the same table."""
    entries = [
        [calibration.to_json(), " ".join(_row_hashes(table[name] if table.columns.nlevels > 1 else table))]
        for name, calibration in calibrations.items()
        if target in (None, name)
    ]
    table.attrs.pop(_ATTRIBUTE, None)
    if entries:
        table.attrs[_ATTRIBUTE] = json.dumps(entries)  # text, since pandas copies `attrs` often, and writes it as JSON
    return table


def carried(table: pd.DataFrame) -> Calibration | None:
    """The calibration that came with these rows of one target.

    pandas hands `attrs` on to whatever is computed from a table. The hashes tell the classifier's own rows from those,
    which the user may have calibrated already.
    """
    if _ATTRIBUTE not in table.attrs:
        return None
    rows = _row_hashes(table)
    for stored, hashes in json.loads(table.attrs[_ATTRIBUTE]):
        if all(row in hashes for row in rows):
            return Calibration(**stored)
    warn("These probabilities were changed after `predict`, so the decoder's calibration is not applied to them.")
    return None


def _row_hashes(table: pd.DataFrame) -> list[str]:
    """They cover the names of the classes and their values, in any order of the columns."""
    names = np.array(table.columns, dtype=str)
    order = names.argsort()
    start = zlib.crc32(json.dumps(names[order].tolist()).encode())
    return [f"{zlib.crc32(row.tobytes(), start):08x}" for row in table.to_numpy(dtype=np.float32)[:, order]]


def as_cells(target: str, calibration: Calibration | None) -> dict[str, str]:
    """What a file of predictions adds to each row of a target. It is text, which no spreadsheet rounds."""
    if calibration is None or target.lower() not in KINDS:
        return {}
    values = {"temperature": calibration.temperature, "confusion": calibration.confusion, **(calibration.priors or {})}
    return {COLUMN: " ".join(f"{name}={value:.6g}" for name, value in values.items())}


def from_cell(text: str) -> Calibration:
    """Read what `as_cells` wrote."""
    entry = r"([^=\s][^=]*)=(\d+(?:[.,]\d+)?(?:e[-+]\d+)?)(?:\s+|$)"
    values = {name: float(value.replace(",", ".")) for name, value in re.findall(entry, text.lower())}
    temperature, confusion = values.pop("temperature", 0), values.pop("confusion", 0)
    lacks_priors = values and abs(sum(values.values()) - 1) > 1e-3
    if re.sub(entry, "", text.lower()) or not temperature or confusion > 1 or lacks_priors:
        raise NeurozooError(
            f"The column {COLUMN!r} holds {text!r:.60}, which is not a whole calibration. "
            "Run `neurozoo predict` again, name the checkpoint with --checkpoint, or use --no-calibrate."
        )
    return Calibration(temperature, values or None, confusion)
