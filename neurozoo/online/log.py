"""A session's predictions as CSV, on disk as soon as each is made."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.file_systems import check_path
from neurozoo.io.writing import csv_text
from neurozoo.online.prediction import Prediction
from neurozoo.online.streams import Notice


def logged(session: Iterable[Prediction | Notice], path: Path | None) -> Iterator[Prediction | Notice]:
    """Pass on the items of a session, and write each prediction to a new file at `path`, if there is one."""
    if path is None:
        yield from session
        return
    check_path(path)
    if path.exists():
        raise NeurozooError(
            f"{path} exists. It is not overwritten, because a live session cannot be repeated. Choose a new file."
        )
    with path.open("x", encoding="utf-8-sig", newline="") as file:
        needs_header = True
        for item in session:
            if isinstance(item, Prediction):
                file.write(csv_text(pd.DataFrame(item.rows()), needs_header))
                file.flush()
                needs_header = False
            yield item
