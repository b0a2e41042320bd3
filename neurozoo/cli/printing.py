"""Tables in the terminal. Everything is printed as plain text, never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table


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
