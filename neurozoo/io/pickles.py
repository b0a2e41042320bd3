"""Reading other people's pickles and PyTorch files as data. Nothing in them is imported or executed.

Containers, numbers, text, arrays and tensors are rebuilt. An object of any other class becomes a `StandIn`.
"""

import io
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from neurozoo.errors import NeurozooError
from neurozoo.io.unpickling import BoundedStream, Budget, Maker, Name, StandIn, Unpickling, checked_sizes

if TYPE_CHECKING:
    from torch import Tensor

__all__ = ["StandIn", "read_pickle", "read_torch_file"]

_ZIP_START = b"PK\x03\x04"
_LEGACY_MAGIC = 0x1950A86A20F9469CFC6C
_MAX_REPEATED_VALUES = 2**20  # in a tensor that is larger than its storage, as `expand` makes
_STORAGE_TYPES = {
    "torch.DoubleStorage": "float64",
    "torch.FloatStorage": "float32",
    "torch.HalfStorage": "float16",
    "torch.BFloat16Storage": "bfloat16",
    "torch.LongStorage": "int64",
    "torch.IntStorage": "int32",
    "torch.ShortStorage": "int16",
    "torch.CharStorage": "int8",
    "torch.ByteStorage": "uint8",
    "torch.BoolStorage": "bool",
    "torch.ComplexFloatStorage": "complex64",
    "torch.ComplexDoubleStorage": "complex128",
}
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, EOFError, ArithmeticError, RuntimeError)


def read_pickle(path: str | os.PathLike[str]) -> object:
    """Read a plain pickle without executing anything in it.

    Args:
        path: The file.

    Returns:
        What it holds. An object of a class that is not plain data is a `StandIn`, which is a dict of its items.
    """
    with _opened(Path(path), "a pickle") as file:
        stream = BoundedStream(file)
        return Unpickling(Budget(stream.size)).read(stream)


def read_torch_file(path: str | os.PathLike[str]) -> object:
    """Read a file of `torch.save`, in the zip format or the older one, without executing anything in it.

    Args:
        path: The file.

    Returns:
        What it holds, with tensors on the CPU. An object of a class that is not plain data is a `StandIn`.
    """
    with _opened(Path(path), "a PyTorch file") as file:
        is_zip = file.read(len(_ZIP_START)) == _ZIP_START
        stream = BoundedStream(file)
        reading = _TorchReading(Budget(stream.size))
        return reading.read_zip(file) if is_zip else reading.read_legacy(stream)


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[IO[bytes]]:
    if not path.is_file():
        raise NeurozooError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. It should be {kind}.")
    try:
        with path.open("rb") as file:
            _check_start(path, file.read(64))
            file.seek(0)
            yield file
    except NeurozooError:
        raise
    except OSError as error:
        raise NeurozooError(f"{path} cannot be read: {error}.") from None
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        cause = "its structure is broken" if isinstance(error, LookupError | AttributeError) else f"{error!s:.200}"
        raise NeurozooError(
            f"{path} cannot be read as {kind}: {cause}. If its download was cut short, download it again."
        ) from None


def _check_start(path: Path, start: bytes) -> None:
    if not start:
        raise NeurozooError(f"{path} is empty. Download it again.")
    if start.startswith(b"version https://git-lfs"):
        raise NeurozooError(f"{path} is only a Git LFS pointer. Fetch the file itself, for example with git lfs pull.")
    if start.lstrip().lower().startswith((b"<!doctype", b"<html")):
        raise NeurozooError(f"{path} is a web page, which was saved in place of the file. Download it in a browser.")


@dataclass(frozen=True, eq=False)
class _Storage:
    """The flat values that one or more tensors are views of."""

    values: "Tensor"

    def fill(self, data: bytes) -> None:
        import torch

        if len(data) != self.values.nbytes:
            raise ValueError("the data of a tensor do not fit its size")
        if data:
            memoryview(self.values.view(torch.uint8).numpy())[:] = data  # type: ignore[call-overload]


class _TorchReading:
    """The reading of one PyTorch file. Its pickle names the storages, whose bytes come after it."""

    def __init__(self, budget: Budget, is_nested: bool = False) -> None:
        self.budget = budget
        self.storages: dict[str, _Storage] = {}
        self.makers: dict[str, Maker] = {
            "torch._utils._rebuild_tensor": _tensor,
            "torch._utils._rebuild_tensor_v2": _tensor,
            "torch._utils._rebuild_parameter": lambda tensor, *_: tensor,
            "torch._utils._rebuild_parameter_with_state": lambda tensor, *_: tensor,
            "torch.Size": checked_sizes,
        }
        if not is_nested:
            self.makers["torch.storage._load_from_bytes"] = self._nested_storage

    def read_zip(self, file: IO[bytes]) -> object:
        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise EOFError("it ends too early") from None
        pickles = [name for name in archive.namelist() if name.partition("/")[2] == "data.pkl"]
        if len(pickles) != 1:
            raise NeurozooError(f"{file.name} is a zip archive of other files. Unpack it, and name the weights' file.")
        folder = pickles[0].removesuffix("data.pkl")

        def member(name: str) -> bytes:
            size = archive.getinfo(folder + name).file_size
            self.budget.spend(size)
            with archive.open(folder + name) as stream:
                return stream.read(size)

        if f"{folder}byteorder" in archive.namelist() and member("byteorder") != b"little":
            raise ValueError("it was saved on a big-endian machine")
        content = self._unpickle(BoundedStream(io.BytesIO(member("data.pkl"))))
        for key, storage in self.storages.items():
            storage.fill(member(f"data/{key}"))
        return content

    def read_legacy(self, stream: BoundedStream) -> object:
        """Five pickles: a magic number, a version, facts of the machine, the content, and the order of the storages."""
        first = self._unpickle(stream)
        if not isinstance(first, int) or first != _LEGACY_MAGIC:
            content, keys = first, []  # `pickle.dump` wrote it, with each storage inside the pickle
        else:
            _, _, content, keys = (self._unpickle(stream) for _ in range(4))
        if not all(isinstance(key, str) for key in keys) or sorted(keys) != sorted(self.storages):
            raise ValueError("it lacks the data of some tensors")
        for storage in map(self.storages.__getitem__, keys):
            count = int.from_bytes(stream.read(8), "little")
            storage.fill(stream.read(count * storage.values.element_size()))
        return content

    def _unpickle(self, stream: BoundedStream) -> Any:
        return Unpickling(self.budget, self.makers, self._storage).read(stream)

    def _storage(self, identifier: object) -> _Storage:
        import torch

        match identifier:
            case ("storage", Name(kind), str(key), _, int(count), *view) if view in ([], [None]):
                if kind not in _STORAGE_TYPES:
                    raise ValueError(f"it holds tensors of the unknown kind {kind}")
                if key not in self.storages:
                    dtype = getattr(torch, _STORAGE_TYPES[kind])
                    self.budget.spend(count * dtype.itemsize)
                    self.storages[key] = _Storage(torch.empty(count, dtype=dtype, device="cpu"))
                return self.storages[key]
        raise ValueError("it refers to something outside the file that is not the data of a tensor")

    def _nested_storage(self, data: bytes) -> object:
        """PyTorch would hand these bytes to the ordinary unpickler."""
        self.budget.spend(len(data))
        return _TorchReading(self.budget, is_nested=True).read_legacy(BoundedStream(io.BytesIO(data)))


def _tensor(storage: object, offset: object, shape: object, strides: object, *_: object) -> "Tensor":
    if not isinstance(storage, _Storage):
        raise ValueError("a tensor has no data")
    (start,), sizes, steps = checked_sizes((offset,)), checked_sizes(shape), checked_sizes(strides)
    last = start + sum((size - 1) * step for size, step in zip(sizes, steps, strict=True))
    count, stored = math.prod(sizes), len(storage.values)
    if count and (last >= stored or count > max(stored, _MAX_REPEATED_VALUES)):
        raise ValueError("a tensor is larger than its data")
    return storage.values.as_strided(sizes, steps, start)
