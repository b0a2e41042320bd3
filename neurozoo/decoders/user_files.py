"""Networks named as `path/to/file.py:MyNet`."""

import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from neurozoo.errors import NeurozooError, unknown
from neurozoo.storage import digest, file_digest


def split_reference(text: str) -> tuple[Path, str] | None:
    """The file and the name in it, or None if `text` names no file."""
    match = re.fullmatch(r"(.+\.py)(?::(\w*))?", text)
    return (Path(match[1]).expanduser(), match[2] or "") if match else None


def load_from_file(path: Path, name: str) -> Any:
    if not path.is_file():
        raise NeurozooError(f"The decoder file {path} does not exist.")
    module = _run(path.resolve())
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    if not name:
        raise NeurozooError(f"Say which network in the file to use, as in {path}:{own[-1] if own else 'MyNet'}.")
    if not hasattr(module, name):
        raise NeurozooError(f"{path}: {unknown('name', name, own)}")
    return getattr(module, name)


def _run(path: Path) -> ModuleType:
    """The file as a module, run once for each version of its text. Python's own cache can miss a quick edit."""
    name = f"user_file_{digest([str(path), file_digest(path)])}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # so that it can import its neighbours
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            place = f"{path}, line {lines[-1]}," if lines else path
            raise NeurozooError(f"{place} could not be imported: {type(error).__name__}: {error}") from error
    return sys.modules[name]
