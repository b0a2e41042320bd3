"""What the two Brain-to-Text benchmarks share: their folders, their features and their rules for text."""

import re
from datetime import date
from pathlib import Path

from neurozoo.errors import NeurozooError

SFREQ = 50.0


def clean_text(text: str, join_pieces: bool = False) -> str:
    """Lower-case ASCII letters, hyphens and apostrophes, with one space between words.

    With `join_pieces`, as in the '25 benchmark, a hyphen before a space and a space before an apostrophe go too.
    """
    text = re.sub(r"[^a-zA-Z\-' ]", "", " ".join(text.split())).replace("--", "").lower()
    if join_pieces:
        text = text.replace("- ", " ").replace(" '", "'")
    return " ".join(text.split())


def feature_names(n_electrodes: int) -> list[str]:
    """The threshold crossings of each electrode, and then the spike band power of each."""
    return [f"{feature}{number + 1}" for feature in ("tx", "sbp") for number in range(n_electrodes)]


def top_folder(root: Path, names: tuple[str, ...], content: str) -> Path:
    """The archive's top folder, which is `root` or one of `names` in it, and which holds the pattern `content`."""
    for folder in (*(root / name for name in names), root):
        if folder.is_dir() and any(folder.glob(content)):
            return folder.resolve()
    raise NeurozooError(
        f"{root} does not hold {names[0]}/{content}. Unpack the archive, and give the folder {names[0]} or its parent."
    )


def visible(folder: Path, pattern: str) -> list[Path]:
    """The matching paths in order, without the hidden copies that macOS adds to an archive."""
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def session_date(path: Path, participant: str, suffix: str = "") -> str:
    """The date in a name such as `t12.2022.04.28.mat`, written as `2022-04-28`."""
    match = re.fullmatch(rf"{participant}\.(\d{{4}}\.\d\d\.\d\d){re.escape(suffix)}", path.name)
    try:
        return date.fromisoformat(match[1].replace(".", "-") if match else "").isoformat()
    except ValueError:
        raise NeurozooError(
            f"{path} is not named by its date, as {participant}.YYYY.MM.DD{suffix}. Move it out of the data folder."
        ) from None
