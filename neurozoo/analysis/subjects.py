"""Running an analysis on each subject."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError


@contextmanager
def naming_subject(subject: str) -> Iterator[None]:
    """Make an error say which subject it concerns."""
    try:
        yield
    except NeurozooError as error:
        if str(error).startswith(f"Subject {subject}"):
            raise
        raise NeurozooError(f"Subject {subject}: {error}") from None


def for_each_subject(data: Trials | Cohort, analyse: Callable[[Trials], pd.DataFrame]) -> pd.DataFrame:
    """Run `analyse` on each subject and join the tables, adding the columns `subject` and `simulated`."""
    tables = []
    for subject, trials in as_cohort(data).items():
        with naming_subject(subject):
            table = analyse(trials).assign(simulated=trials.simulated)
        table.insert(0, "subject", subject)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def require_columns(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        if column not in table:
            raise NeurozooError(f"The table needs a column {column!r}; it has {', '.join(map(str, table.columns))}.")
