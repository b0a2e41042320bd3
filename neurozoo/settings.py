"""Validated settings: plain JSON in, and the nearest right name for a misspelt one."""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, get_args, get_type_hints

import numpy as np
import pydantic

from neurozoo.errors import NeurozooError, unknown


class Settings(pydantic.BaseModel):
    """A frozen group of settings. Anything wrong raises `NeurozooError`."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    def __init__(self, **values: Any) -> None:
        fields = type(self).model_fields
        for key in values.keys() - fields.keys():
            raise unknown("setting", key, fields)
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]) if first["loc"] else ""
            raise _explain(error, name, fields[name].annotation if name in fields else None) from None

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**self.model_dump(exclude_unset=True), **changes})

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def _explain(error: pydantic.ValidationError, name: str, annotation: Any) -> NeurozooError:
    first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), NeurozooError):
        return cause
    if first["type"] == "literal_error" and (choices := _literals(annotation)):
        return unknown(name, first["input"], choices)
    if first["type"] == "missing":
        return NeurozooError(f"The setting {name!r} is missing.")
    return NeurozooError(f"{name}: {first['msg']}, but got {first['input']!r:.80}.")


def _literals(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [choice for part in get_args(annotation) for choice in _literals(part)]


def arguments_of(function: Callable[..., Any]) -> tuple[dict[str, inspect.Parameter], bool]:
    """The arguments that `function` takes by name, and whether it takes any others too."""
    parameters = inspect.signature(function).parameters.values()
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def check_names(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            raise unknown(kind, name, known)


def checked_arguments(kind: str, function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check `given` against the names and annotations of one of our own functions."""
    named, open_ended = arguments_of(function)
    if not open_ended:
        check_names(kind, given, named)
    hints = get_type_hints(function.__init__ if inspect.isclass(function) else function, include_extras=True)
    config = pydantic.ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True, allow_inf_nan=False)
    checked = dict(given)
    for name in given.keys() & hints.keys():
        try:
            checked[name] = pydantic.TypeAdapter(hints[name], config=config).validate_python(given[name])
        except pydantic.ValidationError as error:
            raise _explain(error, name, hints[name]) from None
    return checked


def plain(value: Any, what: str = "A setting") -> Any:
    """`value` as JSON gives it back: tuples and arrays become lists, and paths text."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, Settings):
            return item.to_json()
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, range):
            return list(item)
        raise NeurozooError(
            f"{what} must be a number, text, a list or a mapping, so that it can be saved; got {item!r:.80}."
        )

    return json.loads(json.dumps(value, default=convert))
