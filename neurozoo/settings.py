"""Validated settings: plain JSON in, and the nearest right name for a misspelt one."""

import inspect
import json
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar, get_args, get_type_hints

import numpy as np
import pydantic

from neurozoo.errors import NeurozooError, unknown

Documented = TypeVar("Documented", bound=Callable[..., object])

Json = dict[str, Any]
"""A mapping that can be written as JSON: a recipe, a stored record, or the arguments of a network."""

Entry = str | Json
"""One item of a recipe, written as a name alone or as a mapping of `name` and its settings."""


class Settings(pydantic.BaseModel):
    """A frozen group of settings. Anything wrong raises `NeurozooError`."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
    # Fields that were added after a release. At their default they are left out of the JSON, so that the names of
    # stored runs and cache entries, which are hashes of it, stay what they were.
    _later_fields: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **values: object) -> None:
        fields = type(self).model_fields
        for key in values.keys() - fields.keys():
            raise unknown("setting", key, fields)
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]) if first["loc"] else ""
            raise _explain(error, name, fields[name].annotation if name in fields else None) from None

    def replace(self, **changes: object) -> Self:
        """Give a copy in which the fields named in `changes` have new values."""
        return type(self)(**{**self.model_dump(exclude_unset=True), **changes})

    def to_json(self) -> Json:
        """Give the settings as values that JSON can hold."""
        return self.model_dump(mode="json")

    @pydantic.model_serializer(mode="wrap")
    def _without_unused_later_fields(self, serialize: pydantic.SerializerFunctionWrapHandler) -> Json:
        values: Json = serialize(self)
        for name in self._later_fields:
            if getattr(self, name) == type(self).model_fields[name].get_default(call_default_factory=True):
                values.pop(name, None)
        return values


def _explain(error: pydantic.ValidationError, name: str, annotation: object) -> NeurozooError:
    first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), NeurozooError):
        return cause
    if first["type"] == "literal_error" and (choices := _literals(annotation)):
        return unknown(name, first["input"], choices)
    if first["type"] == "missing":
        return NeurozooError(f"The setting {name!r} is missing.")
    return NeurozooError(f"{name}: {first['msg']}, but got {first['input']!r:.80}.")


def _literals(annotation: object) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [choice for part in get_args(annotation) for choice in _literals(part)]


def arguments_of(function: Callable[..., object]) -> tuple[dict[str, inspect.Parameter], bool]:
    """The arguments that `function` takes by name, and whether it takes any others too."""
    parameters = inspect.signature(function).parameters.values()
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def check_names(kind: str, names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def checked_arguments(kind: str, function: Callable[..., object], values: Mapping[str, object]) -> Json:
    """Check `values` against the names and annotations of one of our own functions."""
    named, open_ended = arguments_of(function)
    if not open_ended:
        check_names(kind, values, named)
    hints = get_type_hints(function.__init__ if inspect.isclass(function) else function, include_extras=True)
    config = pydantic.ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True, allow_inf_nan=False)
    checked = dict(values)
    for name in values.keys() & hints.keys():
        try:
            checked[name] = pydantic.TypeAdapter(hints[name], config=config).validate_python(values[name])
        except pydantic.ValidationError as error:
            raise _explain(error, name, hints[name]) from None
    return checked


def plain(value: object, what: str = "A setting") -> Any:
    """`value` as JSON gives it back: tuples and arrays become lists, and paths text."""

    def convert(item: object) -> object:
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


def entry_mapping(entry: object) -> Json:
    """An entry in its long form: `"eegnet"` becomes `{"name": "eegnet"}`, and a mapping is copied."""
    return dict(entry) if isinstance(entry, Mapping) else {"name": entry}


def split_entry(entry: object) -> tuple[Any, Json]:
    """An entry's name, which is None if it has none, and its settings."""
    settings = entry_mapping(entry)
    return settings.pop("name", None), settings


def described_fields(model: type[Settings]) -> dict[str, str]:
    """What each field means, from the `Attributes:` in the docstrings of the class and of its bases."""
    descriptions: dict[str, str] = {}
    for base in reversed(model.__mro__):
        section = inspect.cleandoc(base.__doc__ or "").partition("Attributes:\n")[2].partition("\n\n")[0]
        for names, text in re.findall(r"^(\w[\w, ]*): (.*(?:\n .*)*)", textwrap.dedent(section), re.MULTILINE):
            descriptions |= dict.fromkeys(names.split(", "), " ".join(text.split()))
    return {name: descriptions.get(name, "") for name in model.model_fields}


def lists_keywords(*models: type[Settings], without: Iterable[str] = ()) -> Callable[[Documented], Documented]:
    """For a function that passes its `**` keywords on to `models`: add each, with its default, to the docstring.

    Those that the function names itself are left out, and so are those in `without`.
    """

    def document(function: Documented) -> Documented:
        skipped, lines = {*without, *arguments_of(function)[0]}, {}
        for model in models:
            for name, description in described_fields(model).items():
                field = model.model_fields[name]
                default = field.get_default(call_default_factory=True)
                shown = "{}" if isinstance(default, Settings) else repr(default)
                ending = "It must be given." if field.is_required() else f"The default is `{shown}`."
                if name not in skipped:
                    text = f"{name}: {description} {ending}"
                    lines[name] = textwrap.fill(text, 110, initial_indent=" " * 4, subsequent_indent=" " * 8)
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Keyword Args:", *lines.values()])
        return function

    return document
