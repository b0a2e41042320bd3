"""Following the instructions of a pickle without running anything that it names.

Python's own unpickler is not used: even with an allow-list, it lets a file set attributes on the allowed objects, and
hands unchecked state to NumPy. Here the standard library only splits the file into instructions.
"""

import math
import os
import pickletools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import IO, Any, cast

import numpy as np

Maker = Callable[..., object]

_MAX_KEY_PARTS = 1000
_NAMES_OF_PYTHON_2 = {"__builtin__": "builtins", "copy_reg": "copyreg"}
_LITERALS = frozenset(
    "INT BININT BININT1 BININT2 LONG LONG1 LONG4 FLOAT BINFLOAT STRING BINSTRING SHORT_BINSTRING UNICODE BINUNICODE "
    "SHORT_BINUNICODE BINUNICODE8 BINBYTES SHORT_BINBYTES BINBYTES8 BYTEARRAY8 NONE".split()
)


class StandIn(dict[Any, Any]):
    """What a pickle would have made by calling a class or function that is not allowed. It only holds data.

    It is a dict of the items that the pickle put into the object, so a subclass of `dict` reads as a plain one.

    Attributes:
        name: The module and name of the class or function.
        arguments: What it would have been called with.
        state: What its attributes would have been set from, or None.
        elements: What would have been appended to it.
    """

    def __init__(self, name: str, arguments: tuple[object, ...] = ()) -> None:
        super().__init__()
        self.name, self.arguments = name, arguments
        self.state: Any = None
        self.elements: list[object] = []

    def __repr__(self) -> str:
        return f"<stand-in for {self.name}>"


@dataclass(frozen=True)
class Name:
    """A class or function that a pickle names. It is never imported."""

    text: str


class Budget:
    """The bytes that may still be set aside for arrays, so that a small file cannot fill the memory."""

    def __init__(self, file_size: int) -> None:
        self.left = 16 * file_size + 2**24

    def spend(self, n_bytes: int) -> None:
        if not 0 <= n_bytes <= self.left:
            raise ValueError("it declares far more data than it holds")
        self.left -= n_bytes


class BoundedStream:
    """A binary file that refuses to read past its end, before any memory is set aside."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.size = file, file.seek(0, os.SEEK_END)
        self.readline = file.readline
        file.seek(0)

    def read(self, n_bytes: int) -> bytes:
        if n_bytes > 4096 and n_bytes > self.size - self.file.tell():
            raise EOFError("it ends before the data that it declares")
        if len(data := self.file.read(n_bytes)) < n_bytes:
            raise EOFError("it ends too early")
        return data


@dataclass
class _ArrayType:
    """A NumPy type of numbers, text or objects. Only its code and byte order are taken from the file."""

    dtype: np.dtype[Any]


def checked_sizes(sizes: object) -> tuple[int, ...]:
    """`sizes`, if they can be the shape or the strides of an array."""
    if not isinstance(sizes, tuple) or len(sizes) > 32 or not all(type(n) is int and 0 <= n < 2**62 for n in sizes):
        raise ValueError("an array has an impossible shape")
    return sizes


def _checked_key(key: object) -> object:
    """Hashing a deeply nested tuple would crash Python, or never end."""
    parts = [key]
    for part in parts:
        if isinstance(part, tuple):
            parts += part[: _MAX_KEY_PARTS + 1]
        if len(parts) > _MAX_KEY_PARTS:
            raise ValueError("a key is nested too deeply")
    return key


class Unpickling:
    """The reading of one pickle.

    Args:
        budget: Limits the memory for arrays.
        makers: Our own functions to call in place of further names.
        persistent: Gives the object for a persistent id, which stands for data outside the pickle.
    """

    def __init__(
        self, budget: Budget, makers: Mapping[str, Maker] | None = None, persistent: Maker | None = None
    ) -> None:
        self.budget, self.persistent = budget, persistent
        self.stack: list[Any] = []
        self.outer_stacks: list[list[Any]] = []
        self.memo: dict[int, object] = {}
        self.unfilled: dict[int, np.ndarray] = {}
        self.makers: dict[str, Maker] = {
            "builtins.dict": self._dict,
            "collections.OrderedDict": self._dict,
            "collections.defaultdict": lambda *_: {},
            "builtins.set": self._set,
            "builtins.frozenset": lambda members=(): frozenset(self._set(members)),
            "builtins.complex": complex,
            "builtins.bytes": self._bytes,
            "builtins.bytearray": self._bytes,
            "_codecs.encode": self._bytes,
            "copyreg._reconstructor": self._reconstructed,
            "numpy.dtype": self._array_type,
            "numpy.core.multiarray._reconstruct": self._empty_array,
            "numpy.core.multiarray.scalar": self._scalar,
            "numpy.core.numeric._frombuffer": self._from_buffer,
            **(makers or {}),
        }

    def read(self, stream: BoundedStream) -> Any:
        """Give the object of the next pickle in the `stream`."""
        for instruction, argument, _ in pickletools.genops(cast("IO[bytes]", stream)):
            if instruction.name in _LITERALS:
                self.stack.append(argument)
            else:
                self._follow(instruction.name, argument)
        if self.unfilled:
            raise ValueError("an array has no data")
        return self.stack.pop()

    def _follow(self, instruction: str, argument: Any) -> None:
        stack = self.stack
        match instruction:
            case "PROTO" | "FRAME" | "STOP" | "READONLY_BUFFER":
                pass
            case "MARK":
                self.outer_stacks.append(stack)
                self.stack = []
            case "POP" if stack:
                stack.pop()
            case "POP" | "POP_MARK":
                self._marked()
            case "MEMOIZE":
                self.memo[len(self.memo)] = stack[-1]
            case "PUT" | "BINPUT" | "LONG_BINPUT":
                self.memo[argument] = stack[-1]
            case "APPEND":
                self._extend([stack.pop()])
            case "APPENDS" | "ADDITEMS":
                self._extend(self._marked())
            case "SETITEM":
                self._set_items(self._popped(2))
            case "SETITEMS":
                self._set_items(self._marked())
            case "DICT":
                items = self._marked()
                self.stack.append({})
                self._set_items(items)
            case "BUILD":
                state = stack.pop()
                self._set_state(stack[-1], state)
            case _:
                value = self._new_value(instruction, argument)
                self.stack.append(value)

    def _new_value(self, instruction: str, argument: Any) -> object:
        match instruction:
            case "NEWTRUE" | "NEWFALSE":
                return instruction == "NEWTRUE"
            case "GET" | "BINGET" | "LONG_BINGET":
                return self.memo[argument]
            case "DUP":
                return self.stack[-1]
            case "EMPTY_LIST" | "EMPTY_DICT" | "EMPTY_SET" | "EMPTY_TUPLE":
                return {"EMPTY_LIST": list, "EMPTY_DICT": dict, "EMPTY_SET": set, "EMPTY_TUPLE": tuple}[instruction]()
            case "TUPLE1" | "TUPLE2" | "TUPLE3":
                return tuple(self._popped(int(instruction[-1])))
            case "TUPLE":
                return tuple(self._marked())
            case "LIST":
                return self._marked()
            case "FROZENSET":
                return frozenset(self._set(self._marked()))
            case "GLOBAL":
                return _named(*argument.split(" ", 1))
            case "STACK_GLOBAL":
                return _named(*self._popped(2))
            case "REDUCE" | "NEWOBJ":
                return self._call(*self._popped(2))
            case "NEWOBJ_EX":
                return self._call(*self._popped(3)[:2])
            case "INST":
                return self._call(_named(*argument.split(" ", 1)), tuple(self._marked()))
            case "OBJ":
                function, *arguments = self._marked()
                return self._call(function, tuple(arguments))
            case "BINPERSID" if self.persistent:
                return self.persistent(self.stack.pop())
        raise ValueError(f"it refers to something outside the file, by the instruction {instruction}")

    def _marked(self) -> list[Any]:
        values, self.stack = self.stack, self.outer_stacks.pop()
        return values

    def _popped(self, count: int) -> list[Any]:
        return [self.stack.pop() for _ in range(count)][::-1]

    def _call(self, function: object, arguments: object) -> object:
        if not isinstance(function, Name | StandIn) or not isinstance(arguments, tuple):
            raise ValueError("it calls something that is no class or function")
        if isinstance(function, StandIn):
            return StandIn(function.name, arguments)
        maker = self.makers.get(function.text)
        return maker(*arguments) if maker else StandIn(function.text, arguments)

    def _extend(self, values: list[Any]) -> None:
        target = self.stack[-1]
        if isinstance(target, set):
            target.update(map(_checked_key, values))
        else:
            list.extend(target.elements if isinstance(target, StandIn) else target, values)

    def _set_items(self, items: list[Any]) -> None:
        dict.update(self.stack[-1], zip(map(_checked_key, items[::2]), items[1::2], strict=True))

    def _set_state(self, target: object, state: Any) -> None:
        if isinstance(target, StandIn):
            target.state = state
        elif isinstance(target, _ArrayType):
            target.dtype = target.dtype.newbyteorder(">" if state[1] == ">" else "<")
        elif id(target) in self.unfilled:
            self._fill(self.unfilled.pop(id(target)), *state[-4:])
        elif not isinstance(target, dict):  # a state dict has the attribute `_metadata`, which is dropped
            raise ValueError("it tries to change an object that has no attributes to set")

    # What stands in for the allowed names

    def _dict(self, pairs: Any = ()) -> dict[object, object]:
        self.budget.spend(8 * len(pairs))
        return {_checked_key(key): value for key, value in (pairs.items() if isinstance(pairs, dict) else pairs)}

    def _set(self, members: Any = ()) -> set[object]:
        self.budget.spend(8 * len(members))
        return set(map(_checked_key, members))

    def _bytes(self, data: object = b"", encoding: object = "latin1") -> bytes | bytearray:
        if not isinstance(data, str | bytes | bytearray) or encoding not in ("latin1", "latin-1"):
            raise ValueError("it holds bytes in an unknown form")
        self.budget.spend(len(data))
        return data.encode("latin1") if isinstance(data, str) else data

    def _reconstructed(self, kind: Name, _base: object, content: object) -> StandIn:
        """An object of the oldest protocols, where the `content` is that of the dict or list that it is built on."""
        stand_in = StandIn(kind.text)
        if isinstance(content, dict):
            stand_in.update(self._dict(content))
        elif isinstance(content, list):
            stand_in.elements = content
        return stand_in

    def _array_type(self, code: object, *_flags: object) -> _ArrayType | StandIn:
        if isinstance(code, str) and re.fullmatch(r"[biufcSUO]\d{1,7}", code):
            return _ArrayType(np.dtype("O" if code[0] == "O" else code))
        return StandIn("numpy.dtype", (code,))

    def _empty_array(self, *_placeholders: object) -> np.ndarray:
        array = np.empty(0, np.uint8)
        self.unfilled[id(array)] = array
        return array

    def _fill(self, array: np.ndarray, shape: object, kind: object, is_fortran: object, data: Any) -> None:
        """The array is filled in place, since the pickle may have referred to it already."""
        if not isinstance(kind, _ArrayType):
            raise ValueError("it holds an array of records or dates, and only numbers, text and objects are read")
        dtype, sizes = kind.dtype, checked_sizes(shape)
        if dtype.hasobject:
            is_whole = isinstance(data, list) and len(data) == math.prod(sizes)
            self.budget.spend(dtype.itemsize * len(data))
        else:
            data = bytes(self._bytes(data))
            is_whole = len(data) == math.prod(sizes) * dtype.itemsize and dtype.itemsize > 0
        if not is_whole:
            raise ValueError("the data of an array do not fit its shape")
        array.__setstate__((1, sizes, dtype, is_fortran is True, data))

    def _from_buffer(self, data: object, kind: object, shape: Any, order: object, axes: Any = None) -> np.ndarray:
        array = np.empty(0, np.uint8)
        self._fill(array, shape, kind, order == "F", self._bytes(data))
        return array if axes is None else array.transpose(checked_sizes(axes))

    def _scalar(self, kind: object, data: object) -> object:
        if not isinstance(kind, _ArrayType):
            return StandIn("numpy.core.multiarray.scalar", (kind, data))
        return self._from_buffer(data, kind, (), "C")[()] if kind.dtype.itemsize else kind.dtype.type()


def _named(module: object, name: object) -> Name:
    if not isinstance(module, str) or not isinstance(name, str) or len(module) + len(name) > 1000:
        raise ValueError("it has an impossible name for a class or function")
    return Name(f"{_NAMES_OF_PYTHON_2.get(module, module).replace('numpy._core', 'numpy.core')}.{name}")
