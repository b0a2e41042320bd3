"""Tables as CSV that a spreadsheet opens as it was meant."""

from pathlib import Path

import pandas as pd

from neurozoo.storage import write_text


def _escape_formula(cell: object) -> object:
    """A spreadsheet would run text such as `=1+1`; a leading apostrophe keeps it text."""
    is_formula = isinstance(cell, str) and len(cell) > 1 and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    return str(
        table.map(_escape_formula)
        .rename(columns=_escape_formula)
        .to_csv(index=False, header=header, lineterminator="\n")
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = csv_text(table)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")
