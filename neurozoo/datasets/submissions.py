"""The files in which public benchmarks take the decoded sentences of their hold-out trials."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from neurozoo.datasets.public.brain_to_text import clean_text
from neurozoo.errors import NeurozooError, unknown, warn


def _plain_lines(sentences: list[str]) -> list[str]:
    return [clean_text(sentence) for sentence in sentences]


def _numbered_lines(sentences: list[str]) -> list[str]:
    # Cleaning leaves no comma or double quote, so no field of this CSV needs quoting.
    return ["id,text", *(f"{number},{clean_text(text, join_pieces=True)}" for number, text in enumerate(sentences))]


class _Submission(NamedTuple):
    n_sentences: int
    lines: Callable[[list[str]], list[str]]


_SUBMISSIONS = {
    "brain_to_text_24": _Submission(1200, _plain_lines),
    "brain_to_text_25": _Submission(1450, _numbered_lines),
}


def list_submissions() -> list[str]:
    """Return the names of the data sets for which `submission_text` can write a file, in alphabetical order."""
    return sorted(_SUBMISSIONS)


def submission_text(name: str, sentences: Iterable[str]) -> str:
    """Make the content of a benchmark's submission file.

    Args:
        name: One of the names that `list_submissions` returns.
        sentences: The decoded text of each trial whose `split` is `holdout`, in the order of the table. It is cleaned
            as the benchmark cleans text. There is a warning if the number of sentences is not the official one.

    Returns:
        The text of the file. It has a sentence per line for `brain_to_text_24`, and is a CSV with the columns `id`
        and `text` for `brain_to_text_25`.
    """
    if name not in _SUBMISSIONS:
        raise unknown("benchmark", name, _SUBMISSIONS)
    submission, texts = _SUBMISSIONS[name], list(sentences)
    if isinstance(sentences, str) or not all(isinstance(text, str) for text in texts):
        raise NeurozooError("A submission needs a list with one text per hold-out trial. A text may be empty.")
    if len(texts) != submission.n_sentences:
        warn(
            f"The submission has {len(texts)} sentences, but the hold-out of {name} has {submission.n_sentences}. "
            "Check that the data folder is complete, and that all the hold-out trials were decoded."
        )
    return "".join(f"{line}\n" for line in submission.lines(texts))
