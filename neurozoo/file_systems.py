"""What the file systems of Windows and macOS do otherwise than those of Linux."""

import os
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath

from neurozoo.errors import NeurozooError

WINDOWS = sys.platform == "win32"
LONGEST_PATH = 259  # on Windows, unless long paths are switched on
# A virus scanner or a search index holds a new file for a moment. These are the seconds between attempts.
WAITS = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
_DEVICE = re.compile(r"(?i)(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?")
_CLUTTER = (".ds_store", "thumbs.db", "desktop.ini")


class InUseError(NeurozooError, PermissionError):
    """A file or a folder cannot be changed, as happens on Windows while any program has it open."""


def is_clutter(path: PurePath) -> bool:
    """Whether the system made this file for itself, as macOS does with `._name` on a USB drive or a network drive."""
    return path.name.startswith("._") or path.name.lower() in _CLUTTER


def contents(folder: Path) -> list[Path]:
    """What is in a folder, in the order of the names, without the files that the system made for itself."""
    return sorted((path for path in folder.iterdir() if not is_clutter(path)), key=lambda path: path.name)


def move(source: Path, target: Path, shown: Path | None = None) -> None:
    """Rename a file or a folder in one step, over any file at `target`. An error names `shown`, or else `target`."""
    _when_free(partial(source.replace, target), shown or target)


def remove_file(path: Path) -> None:
    """Delete a file, if it exists."""
    _when_free(partial(path.unlink, missing_ok=True), path)


def _when_free(change: Callable[[], object], path: Path) -> None:
    """This is done on every system, because a drive that Windows shares refuses files in use too."""
    for wait in (0, *WAITS):
        time.sleep(wait)
        try:
            change()
        except PermissionError:
            continue
        return
    raise InUseError(
        f"{path} cannot be changed. It is open in a program, such as Excel or another Python, or you may not write "
        "there. Close it and try again, or choose another place."
    )


def check_path(path: Path, room: int = 0) -> None:
    """On Windows, refuse a path that cannot be written. `room` is the number of characters needed for names in it."""
    if not WINDOWS:
        return
    for name in path.parts[bool(path.anchor) :]:
        if problem := _problem_with(name):
            raise NeurozooError(f"{path} cannot be written, because on Windows {problem}. Choose another name.")
    whole = os.path.abspath(path)  # noqa: PTH100 (`resolve` would turn a mapped drive into its longer network path)
    if len(whole) + room > LONGEST_PATH and not whole.startswith("\\\\?\\") and not _allows_long_paths():
        raise NeurozooError(
            f"Writing {whole} needs a path of {len(whole) + room} characters, and Windows allows {LONGEST_PATH}. "
            "Choose a folder with a shorter path, or switch on the Windows setting LongPathsEnabled."
        )


def _problem_with(name: str) -> str | None:
    if character := re.search(r'[<>:"|?*\x00-\x1f]', name):
        return f"a name cannot hold {character[0]!r}"
    if name.endswith((".", " ")) and name != "..":
        return "a name cannot end with a dot or a space"
    if device := _DEVICE.fullmatch(name):
        return f"{device[1]} is the name of a device"
    return None


def _allows_long_paths() -> bool:
    if sys.platform == "win32":
        import winreg

        try:
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"SYSTEM\CurrentControlSet\Control\FileSystem") as key:
                return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
        except OSError:
            return False
    return False
