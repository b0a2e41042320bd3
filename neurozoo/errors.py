"""The error and the warning that neurozoo addresses to its user."""

import difflib
import warnings
from collections.abc import Iterable


class NeurozooError(ValueError):
    """The error for input that neurozoo cannot use.

    The message says what is wrong and what to do, so the command line prints it without a traceback.
    """


class NeurozooWarning(UserWarning):
    """The warning that something was left out or assumed, and that the work continued."""


class TextTooLongWarning(NeurozooWarning):
    """The warning that some sentences have more tokens than their trials have frames."""


class AuditWarning(NeurozooWarning):
    """The warning that something other than the brain may explain a sweep's scores."""


def warn(message: str, category: type[NeurozooWarning] = NeurozooWarning) -> None:
    """Give a `NeurozooWarning`."""
    warnings.warn(message, category, stacklevel=3)


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = [str(name) for name in names]
    ending = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + ending


def unknown(kind: str, name: object, known: Iterable[object]) -> NeurozooError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = {str(choice).lower(): str(choice) for choice in known}
    nearest = difflib.get_close_matches(str(name).lower()[:200], choices, n=1, cutoff=0.55)
    if nearest:
        hint = f"Did you mean {choices[nearest[0]]!r}?"
    else:
        hint = f"Choose from: {listing(choices.values(), 30)}." if choices else "There are none to choose from."
    return NeurozooError(f"Unknown {kind} {name!r}. {hint}")
