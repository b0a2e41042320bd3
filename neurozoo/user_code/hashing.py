"""A hash of the code behind someone's network, estimator or callback, so that editing it renews its results alone.

It follows the live objects, and not the file: a neighbour in the same file does not count, a helper
in another file does, and a class typed into a notebook has a hash too. An installed library
counts by its version.
"""

import dis
import functools
import importlib.util
import inspect
import logging
import re
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from tokenize import TokenError
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import torch

from neurozoo.storage import digest

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_BOOKKEEPING = {
    "__module__",
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "__annotations__",
}


def object_digest(value: object) -> str:
    """A hash of an estimator or a callback: its settings at any depth, and the code of the classes and functions."""
    return digest(_described(value, CodeWalker(), ()))


def user_modules(value: object) -> list[ModuleType]:
    """The modules, other than installed libraries, that define the classes and functions which `value` uses."""
    walker = CodeWalker()
    _described(value, walker, ())
    names = {item.__module__ for item in walker.seen.values() if inspect.isclass(item) or inspect.isfunction(item)}
    return [sys.modules[name] for name in names if name in sys.modules and not walker.is_library(name)]


def _described(value: Any, walker: "CodeWalker", parents: tuple[int, ...]) -> object:
    """`value` as JSON. Unlike the walker, this looks into a library's objects too, since here they are settings."""
    if id(value) in parents or isinstance(value, logging.Logger):
        return None
    if isinstance(value, np.ndarray | torch.Tensor) or inspect.isclass(value) or inspect.isroutine(value):
        alone = CodeWalker()  # a walker is silent on what it has met before
        facts = list(alone.facts(value))
        walker.seen |= alone.seen
        return digest(facts)
    if isinstance(value, list | tuple):
        return [_described(item, walker, (*parents, id(value))) for item in value]
    parts = _settings_of(value)
    if parts is None:
        return re.sub(r" at 0x\w+", "", repr(value))
    return _described([type(value), parts], walker, (*parents, id(value)))


def _settings_of(value: Any) -> object:
    """What an object holds, or None if its `repr` says it all."""
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.random.RandomState):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, ModuleType | Enum | np.ufunc):
        return None
    if hasattr(value, "get_params"):
        return value.get_params(deep=False)
    if hasattr(value, "to_csv"):  # a table or a column of pandas
        return value.to_csv(lineterminator="\n")
    return getattr(value, "__dict__", None)


def _names_used(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_used(constant))
    return sorted({*code.co_names, *inner})


def _modules_imported(code: CodeType) -> list[str]:
    """The modules that a function imports as it runs."""
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _modules_imported(constant)
    ]
    return [op.argval for op in dis.get_instructions(code) if op.opname == "IMPORT_NAME" and op.argval] + inner


class CodeWalker:
    """Follows a network to all the code and constants that it uses, and describes each as text."""

    def __init__(self, package: str = "") -> None:
        self.package = package
        self.seen: dict[int, object] = {}

    def is_library(self, module: str) -> bool:
        top = module.partition(".")[0]
        if top == "neurozoo" or top in sys.stdlib_module_names:
            return True
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        installed = file.startswith(_LIBRARIES) or "site-packages" in file or top == "torch"
        return installed and (top != self.package or top == "torch")

    def facts(self, value: object) -> Iterator[str]:
        if value is None or isinstance(value, str | bytes | int | float | complex | range | PurePath | Enum):
            yield repr(value)
        elif id(value) not in self.seen:
            self.seen[id(value)] = value  # held, so that the id is not reused
            yield type(value).__name__
            for part in self.parts(value):
                yield from self.facts(part)

    def parts(self, value: Any) -> list[object]:
        if isinstance(value, Mapping):
            return [part for item in value.items() for part in item]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray | np.generic | torch.Tensor):
            return [value.tolist()]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if inspect.getattr_static(value, "__wrapped__", None) is not None:
            return [value.__wrapped__, *self.function_parts(value)]
        if not inspect.isclass(value) and not inspect.isroutine(value):
            # Of a library's objects, only networks and namespaces hold settings; others hold state, as a logger does.
            holds_settings = isinstance(value, torch.nn.Module | SimpleNamespace | Namespace)
            is_users = holds_settings or not self.is_library(type(value).__module__)
            return [type(value), getattr(value, "__dict__", None) if is_users else None]
        module = getattr(value, "__module__", None) or "builtins"
        if self.is_library(module):
            top = module.partition(".")[0]
            # A new torch or neurozoo does not renew the zoo's own results either.
            version = "" if top in ("torch", "neurozoo") else getattr(sys.modules.get(top), "__version__", "")
            return [top, getattr(value, "__qualname__", ""), str(version)]
        text = ""
        with suppress(OSError, TypeError, SyntaxError, TokenError):
            text = inspect.getsource(value)
        if inspect.isclass(value):
            return [text, value.__bases__, {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}]
        return [
            text,
            *self.function_parts(getattr(value, "__func__", value)),
            getattr(value, "__self__", None),
        ]

    def function_parts(self, function: object) -> list[object]:
        if not isinstance(function, FunctionType) or self.is_library(function.__globals__.get("__name__", "")):
            return []
        names = _names_used(function.__code__)
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for name in _modules_imported(function.__code__):
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and not (spec.origin or "").startswith((*_LIBRARIES, "built-in", "frozen")):
                with suppress(Exception):  # the run will report it
                    used.append(importlib.import_module(name))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a cell not filled yet
                used.append(cell.cell_contents)
        # `helpers.Block`: whatever the code names within a module of the user's own.
        modules: list[ModuleType] = []
        for item in used:
            if isinstance(item, ModuleType) and item not in modules and not self.is_library(item.__name__):
                modules.append(item)
                used += [vars(item)[name] for name in names if name in vars(item)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, used]
