"""Importing what is named as `path/to/file.py:Name`."""

import re
import sys
import traceback
from pathlib import Path
from types import ModuleType

from neurozoo.errors import NeurozooError, unknown
from neurozoo.storage import digest, file_digest

_NEIGHBOURS: list[str] = []  # the modules that the last file imported from its own folder


def split_reference(text: str) -> tuple[Path, str] | None:
    """The file and the name in it, or None if `text` names no file."""
    match = re.fullmatch(r"(.+\.py)(?::(\w*))?", text)
    return (Path(match[1]).expanduser(), match[2] or "") if match else None


def load_from_file(path: Path, name: str, kind: str = "decoder") -> object:
    """What the file calls `name`. A message calls that a `kind`."""
    if not path.is_file():
        raise NeurozooError(f"The {kind} file {path} does not exist.")
    module = _import_file(path.resolve())
    defined = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    if not name:
        what = "network" if kind == "decoder" else kind
        raise NeurozooError(f"Say which {what} in the file to use, as in {path}:{defined[-1] if defined else 'MyNet'}.")
    if not hasattr(module, name):
        raise NeurozooError(f"{path}: {unknown('name', name, defined)}")
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    """The file as a module, run once for each version of its text. Python's own cache can miss a quick edit."""
    name = f"user_file_{digest([str(path), file_digest(path)])}"
    if name not in sys.modules:
        # It can import its neighbours, and must not be handed another such file's, under the same name.
        for neighbour in _NEIGHBOURS:
            sys.modules.pop(neighbour, None)
        folder, before = str(path.parent), set(sys.modules)
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            place = f"{path}, line {lines[-1]}," if lines else path
            raise NeurozooError(f"{place} could not be imported: {type(error).__name__}: {error}") from error
        finally:
            new = sys.modules.keys() - before - {name}
            _NEIGHBOURS[:] = [key for key in new if _lies_in(path.parent, key.partition(".")[0])]
    return sys.modules[name]


def _lies_in(folder: Path, top_level: str) -> bool:
    module = sys.modules.get(top_level)
    places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", [])]
    return any(Path(place).parent == folder for place in places if place)
