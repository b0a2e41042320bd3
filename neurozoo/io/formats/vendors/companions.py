"""Finding the other files of a recording, after they were renamed or copied from Windows."""

from pathlib import Path, PureWindowsPath

from neurozoo.errors import warn
from neurozoo.io.decisions import decided


def in_any_case(path: Path) -> Path | None:
    if path.is_file():
        return path
    files = sorted(file for file in path.parent.iterdir() if file.name.lower() == path.name.lower())
    return next((file for file in files if file.is_file()), None)


def beside(path: Path, *suffixes: str) -> Path | None:
    """The first file that has the name of `path` and one of the suffixes."""
    return next((file for suffix in suffixes if (file := in_any_case(path.with_suffix(suffix)))), None)


def named_by(header: Path, name: str, *suffixes: str) -> Path | None:
    """The file that a header names, or else the one that has the header's own name and one of the suffixes."""
    written = PureWindowsPath(name.strip())
    places = [header.parent / written.as_posix()] if written.name and not written.anchor else []
    named = next((file for file in places if file.is_file()), None)
    named = named or (in_any_case(header.parent / written.name) if written.name else None)
    namesake = beside(header, *sorted(suffixes, key=lambda suffix: suffix != written.suffix.lower()))
    if named and namesake and named.stem.lower() != header.stem.lower():
        warn(
            f"{header} names {named.name}, which is read, although {namesake.name} lies beside it. If the files were "
            "renamed, correct the name in the header."
        )
    if namesake and not named and written.name:
        decided("format", f"{header.name} names {written.name}, which does not exist. {namesake.name} is read instead.")
    return named or namesake
