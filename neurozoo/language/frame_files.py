"""Sentences from tables of frames in files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.io.tables import Table, read_table
from neurozoo.io.text import check_file
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.ctc.frames import BLANK, GAP
from neurozoo.language.english.text import PHONEMES
from neurozoo.language.factory import frame_decoder
from neurozoo.language.hypothesis import check_n_best
from neurozoo.settings import Json, Settings

_SENTENCE_COLUMNS = ("sentence", "trial")
_OTHER_COLUMNS = ("frame", "time", "index", "text", "unnamed_0")


def holds_frames(path: Path) -> bool:
    """Whether a text file begins like a table of frames."""
    check_file(path)
    with path.open("rb") as file:
        return BLANK.encode() in file.read(100_000).replace(b"\0", b"").lower()  # zeros come from UTF-16


def read_frames(path: Path, **reading: str | None) -> dict[str, pd.DataFrame]:
    """Read the frames of each sentence. Without a column `sentence` or `trial`, the file is one sentence."""
    table = read_table(path, lambda names: "blank" in names, f"the column {BLANK}", find_onset=None, **reading)
    numbers = {column: table.numbers(column) for column in _token_columns(table)}
    frames = pd.DataFrame(numbers, table.cells.index).set_axis(_token_names(table), axis=1)
    grouping = next((column for column in _SENTENCE_COLUMNS if column in table.cells), None)
    if grouping is None or table.cells[grouping].isna().all():
        return {path.stem: frames}
    return dict(iter(frames.groupby(table.cells[grouping].ffill().fillna(""), sort=False)))


def _token_columns(table: Table) -> list[str]:
    """A column with a long name and no numbers holds remarks. One with numbers is kept, to be reported as unknown."""
    named = [column for column in table.cells if column in table.header]
    return [
        column
        for column in named
        if column not in _SENTENCE_COLUMNS + _OTHER_COLUMNS
        and (len(column) <= len("blank") or table.cells[column].str.match("[0-9]", na=False).any())
    ]


def _token_names(table: Table) -> list[str]:
    """The headings, in upper case if they are English phonemes and otherwise in lower case."""
    names = [table.header[column].lower() for column in _token_columns(table)]
    if GAP in names and any(len(name) == 2 and name.upper() in PHONEMES for name in names):
        return [name.upper() if name.upper() in PHONEMES else name for name in names]
    return names


class _Rescoring(Settings):
    """The kinds of value that `with_rescoring` takes. It has the defaults, and checks the ranges."""

    weight: float | None = None
    depth: int | None = None
    download: bool | None = None
    device: str | None = None


def _with_settings(decoder: CtcDecoder, settings: Json) -> CtcDecoder:
    given = {name: settings.pop(name) for name in _Rescoring.model_fields if name in settings}
    rescoring = _Rescoring(**given).model_dump(exclude_none=True)
    if added_words := settings.pop("add_words", None):
        decoder = decoder.with_words(str(added_words))
    rescoring_model = settings.pop("rescore", None)
    decoder = decoder.with_search(**settings)
    if rescoring and not rescoring_model:
        raise NeurozooError(f"The setting {next(iter(rescoring))!r} needs a model to rescore with. Set 'rescore' too.")
    return decoder.with_rescoring(str(rescoring_model), **rescoring) if rescoring_model else decoder


def decode_frame_files(paths: Sequence[Path], settings: Json, n_best: int, words: Path | None) -> pd.DataFrame:
    """Decode the sentences in tables of frames, and return a row for each hypothesis."""
    check_n_best(n_best)
    reading = {name: settings.pop(name) for name in ("encoding", "decimal", "sheet") if name in settings}
    sentences = [(path, *sentence) for path in paths for sentence in read_frames(path, **reading).items()]
    is_mandarin = GAP not in sentences[0][2] and "ang" in sentences[0][2]
    model = settings.pop("model", "sentence.mandarin" if is_mandarin else "sentence.english")
    decoder = _with_settings(frame_decoder(str(model)), settings)
    decoder = decoder if words is None else decoder.with_vocabulary(words)
    rows = []
    for path, name, frames in sentences:
        try:
            hypotheses = decoder.decode(frames, n_best)
        except NeurozooError as error:
            raise NeurozooError(f"{path}, sentence {name}: {error}") from None
        rows += [(name, rank, best.text, round(best.score, 2)) for rank, best in enumerate(hypotheses, 1)]
    return pd.DataFrame(rows, columns=["sentence", "rank", "text", "score"])
