"""What was decided for the user while their files were read, so that `neurozoo inspect` can show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Decisions = list[tuple[str, str]]
"""A topic, such as `trigger`, and a complete sentence about it, in the order in which they were made."""

_collected: ContextVar[Decisions | None] = ContextVar("decisions", default=None)


def decided(topic: str, sentence: str) -> None:
    """Note a choice that the file left open. One that may well be wrong needs a warning instead."""
    decisions = _collected.get()
    if decisions is not None and (topic, sentence) not in decisions:
        decisions.append((topic, sentence))


@contextmanager
def collected_decisions() -> Iterator[Decisions]:
    decisions: Decisions = []
    token = _collected.set(decisions)
    try:
        yield decisions
    finally:
        _collected.reset(token)
