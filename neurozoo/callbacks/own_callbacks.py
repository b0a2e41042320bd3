"""A user's own callback among the training settings, which must be saved as JSON and must name a run."""

import copy
import inspect
from typing import Any

from lightning import Callback

from neurozoo.callbacks.augmentation import Augmentation
from neurozoo.errors import NeurozooError, warn
from neurozoo.settings import Json, arguments_of, check_names, plain
from neurozoo.user_code.files import load_from_file, split_reference
from neurozoo.user_code.hashing import object_digest
from neurozoo.user_code.sending import Portable

SOURCE = "class"
"""The key, beside a callback's settings, of the callback itself, of its class, or of `file.py:Name`."""


class HashedSource(str):
    """The hash of a callback or of its class. It carries that source too, but JSON keeps only the hash."""

    source: Portable


def own_name(text: str) -> str | None:
    """The name in `file.py:Name`, or None if `text` names no file."""
    reference = split_reference(text)
    return reference and (reference[1] or reference[0].stem)


def check_is_callback(source: object) -> None:
    if not issubclass(source if inspect.isclass(source) else type(source), Callback):
        raise NeurozooError(
            "A callback is a name, 'file.py:Name', or a subclass of nz.callbacks.Augmentation or of "
            f"lightning.Callback, or an instance of one; got {source!r:.80}."
        )


def own_entry(name: str, settings: Json, may_import: bool) -> Json:
    """The callback's checked settings, with a `HashedSource`. A hash that comes from a checkpoint stays as it is."""
    source = settings[SOURCE]
    changes = plain({key: value for key, value in settings.items() if key != SOURCE}, f"A setting of {name}")
    if may_import and isinstance(source, str) and (reference := split_reference(source)):
        source = load_from_file(*reference, "callback")
        check_is_callback(source)
    if not isinstance(source, str):
        check_is_callback(source)
        hashed = HashedSource(_digest(source))
        hashed.source, source = Portable(_copied(source)), hashed
    if isinstance(source, HashedSource):
        _new_callback(source.source.value, changes)  # a mistake is found before any data are read
    return {SOURCE: source, **changes}


def build_own(name: str, entry: Json) -> Callback | None:
    """A fresh callback for one fit, or None if its code is not at hand."""
    if not isinstance(entry.get(SOURCE), HashedSource):
        warn(
            f"The checkpoint was trained with the callback {name}, but a checkpoint holds no code, so this fit is "
            f"without it. Give it again in 'callbacks', or switch it off with callbacks={{{name!r}: False}}."
        )
        return None
    return _new_callback(entry[SOURCE].source.value, {key: value for key, value in entry.items() if key != SOURCE})


def _digest(source: object) -> str:
    if inspect.isclass(source):
        return object_digest(source)
    # An augmentation's generator is seeded anew in every epoch, so the state that it has now means nothing.
    state = {key: value for key, value in vars(source).items() if key != "rng" or not isinstance(source, Augmentation)}
    return object_digest([type(source), state])


def _copied(source: Any) -> Any:
    try:
        return copy.deepcopy(source)
    except (TypeError, RuntimeError) as error:
        raise NeurozooError(
            f"Every fit needs its own copy of {type(source).__name__}, but it cannot be copied ({error}). "
            "Give its class and its settings in place of an instance."
        ) from error


def _argument_names(kind: type) -> list[str]:
    """The arguments of a class, with those that it passes on to its bases as `**keywords`."""
    names: list[str] = []
    for base in kind.__mro__[:-1]:
        if "__init__" in vars(base):
            parameters, passes_on = arguments_of(vars(base)["__init__"])
            names += list(parameters)[1:]
            if not passes_on:
                break
    return names


def _new_callback(source: Any, changes: Json) -> Callback:
    if inspect.isclass(source):
        return _constructed(source, changes)
    if not changes:
        return _copied(source)
    kind = type(source)
    settings = _copied({name: getattr(source, name) for name in _argument_names(kind) if hasattr(source, name)})
    if _digest(_constructed(kind, settings)) != _digest(source):
        raise NeurozooError(
            f"The settings of this {kind.__name__} cannot be changed, because it does not keep each of its arguments "
            f"under the same name. Give its class and its settings, as in {{'name': {kind.__name__}, ...}}."
        )
    return _constructed(kind, settings | changes)


def _constructed(kind: Any, settings: Json) -> Callback:
    if kind.__init__ is object.__init__ or not arguments_of(kind.__init__)[1]:
        check_names(f"{kind.__name__} setting", settings, _argument_names(kind))
    try:
        return kind(**settings)
    except Exception as error:
        raise NeurozooError(f"The callback {kind.__name__} cannot be made: {type(error).__name__}: {error}") from error
