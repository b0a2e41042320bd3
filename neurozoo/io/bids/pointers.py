"""The stand-ins that git-annex, DataLad and Git LFS leave for files that were not downloaded."""

from pathlib import Path

from neurozoo.errors import NeurozooError

_POINTER_BYTES = 1024
_DATA_SUFFIXES = (".eeg", ".vmrk", ".fdt", ".dat")


def check_fetched(path: Path) -> None:
    """Refuse a file if it, its folder's content or the data file beside it is only a pointer."""
    beside = [path.with_suffix(suffix) for suffix in _DATA_SUFFIXES] if path.suffix in (".vhdr", ".set", ".lay") else []
    for file in [path, *beside, *(path.iterdir() if path.suffix and path.is_dir() else [])]:
        head = b""
        if file.is_symlink() and not file.exists():
            head = file.readlink().as_posix().encode(errors="replace")
        elif file.is_file() and file.stat().st_size < _POINTER_BYTES:
            head = file.read_bytes()
        if head.startswith(b"version https://git-lfs"):
            raise NeurozooError(f"{file} is a Git LFS pointer, without its content. Download it with `git lfs pull`.")
        if b"/annex/objects/" in head.partition(b"\n")[0]:
            raise NeurozooError(
                f"{file} is a git-annex pointer, without its content. Download it with `datalad get` or "
                "`git annex get`."
            )
