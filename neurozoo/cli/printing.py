"""Tables in the terminal. Everything is printed as plain text, never read as markup."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from neurozoo.errors import NeurozooError

if TYPE_CHECKING:
    import pandas as pd


def announce(action: str) -> None:
    """Say what a command is doing, before it imports the slow libraries. This goes to stderr, so pipes are unharmed."""
    typer.echo(f"{action} ...", err=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], footer: Sequence[str] | None = None) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a pipe or a log has no edge to wrap at
    table = Table(box=box.SIMPLE, show_footer=footer is not None, footer_style="dim", pad_edge=False)
    for number, name in enumerate(header):
        table.add_column(name, footer[number] if footer else "", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table)


def save_frame(frame: "pd.DataFrame", out: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    from neurozoo.io.writing import write_csv

    if out.is_dir() or any(path and out.resolve() == Path(path).resolve() for path in inputs):
        raise NeurozooError(f"--out {out} is a folder, or one of the inputs. Choose another file.")
    write_csv(frame, out)


def print_frame(frame: "pd.DataFrame", out: Path | None = None, inputs: Iterable[str | Path | None] = ()) -> None:
    """Print a table, and write it as CSV if there is an `out`."""
    cells = frame.astype(object).map(lambda value: f"{value:.4g}" if isinstance(value, float) else str(value))
    print_table(list(map(str, frame.columns)), cells.itertuples(index=False))
    if out is not None:
        save_frame(frame, out, inputs)
