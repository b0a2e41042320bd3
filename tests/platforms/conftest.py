"""Stand-ins for what Windows does. None of them replaces a run on Windows itself."""

import errno
import os
import re
import sys
from pathlib import Path

import psutil
import pytest

from neurozoo import file_systems


def files_in_use(folder):
    """The files under a folder that this process has open or memory-mapped."""
    names = [file.path for file in psutil.Process().open_files()]
    if sys.platform == "linux":
        names += re.findall(f"{re.escape(str(folder))}.*", Path("/proc/self/maps").read_text(encoding="utf-8"))
    return [Path(name) for name in names if Path(name).is_relative_to(folder) and Path(name).exists()]


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """A file that is in use cannot be deleted, moved or replaced, and no folder above it can be moved."""
    monkeypatch.setattr(file_systems, "WINDOWS", True)
    monkeypatch.setattr(file_systems, "WAITS", (0, 0))
    monkeypatch.setattr(file_systems, "_allows_long_paths", lambda: False)
    if sys.platform == "win32":
        return

    def refusing(change):
        def refuse_or_change(*paths, dir_fd=None):
            busy = [place.stat() for file in files_in_use(tmp_path.resolve()) for place in (file, *file.parents)]
            for path in paths:
                exists = os.access(path, os.F_OK, dir_fd=dir_fd)
                if exists and any(os.path.samestat(os.stat(path, dir_fd=dir_fd), status) for status in busy):
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return change(*paths) if dir_fd is None else change(*paths, dir_fd=dir_fd)

        return refuse_or_change

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
