"""Text in whatever encoding it was saved."""

import codecs
from contextlib import suppress
from pathlib import Path

from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.encodings.guessing import (
    CODE_PAGES,
    decodes,
    is_surely_utf8,
    likely_encodings,
    marked_encoding,
    words_outside_ascii,
)


def guess_encoding(data: bytes) -> str:
    """The likeliest encoding of some bytes, with a warning if another is almost as likely."""
    return _guessed(data, "A text")


def _guessed(data: bytes, source: str) -> str:
    best, *others = likely_encodings(data)
    if others:
        warn(
            f"{source}: the encoding is unclear. It was read as {_reading(data, best)}, but could also be "
            f"{' or '.join(_reading(data, other) for other in others[:4])}. Set 'encoding' to the right one, or save "
            "the file as UTF-8."
        )
    elif best in CODE_PAGES:
        decided("encoding", f"{source} was read as {_reading(data, best)}.")
    elif not data.isascii() or best != "utf-8":
        decided("encoding", f"{source} was read as {best}.")
    return best


def _reading(data: bytes, encoding: str) -> str:
    """An encoding, with a sample of what it makes of the bytes."""
    if encoding not in (*CODE_PAGES, "utf-8") or data.isascii():
        return encoding
    sample = " ".join(word.decode(encoding, "replace")[:12] for word in words_outside_ascii(data)[:3])
    return f"{encoding} ({CODE_PAGES[encoding][0] if encoding in CODE_PAGES else 'Unicode'}: {sample!r})"


def _stated(data: bytes, encoding: str, source: str) -> str:
    """The user's encoding, unless the bytes prove another. One setting serves all the files of a recording."""
    try:
        "a".encode(encoding).decode(encoding)
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise NeurozooError(
            f"{source}: the 'encoding' {encoding!r} is unknown. Usual ones are utf-8, {listing(CODE_PAGES, 20)}."
        ) from None
    if proven := marked_encoding(data) or ("utf-8" if is_surely_utf8(data) else None):
        if not name.startswith(proven.removesuffix("-sig")):
            warn(f"{source} was saved as {proven}, so it was read as that, and not in the 'encoding' {encoding}.")
        return proven
    if name.startswith(("utf-16", "utf-32")) and data and b"\0" not in data:
        raise _wrong_encoding(data, encoding, source)
    return encoding


def _wrong_encoding(data: bytes, encoding: str, source: str) -> NeurozooError:
    readings = " or ".join(_reading(data, likely) for likely in likely_encodings(data)[:4])
    return NeurozooError(
        f"{source}: not valid {encoding} text. It looks like {readings}. Correct the 'encoding', or leave it out."
    )


def decode_all(texts: list[bytes], encoding: str | None = None) -> list[str]:
    """Decode short texts from one file, guessing one encoding for all of them. A damaged text spoils no other."""
    source = "The text in the recording"
    telling = [text for text in dict.fromkeys(texts) if not text.isascii()]
    if len(texts) == 1 and marked_encoding(texts[0]):
        return [texts[0].decode(_guessed(texts[0], source), "replace")]
    # The first line is empty, so that damage at the start of a text is not taken for a byte-order mark.
    data = b"\n".join([b"", *telling]).replace(b"\0", b" ")
    valid_utf8 = [text for text in telling if decodes(text, "utf-8")]
    if encoding:
        encoding = _stated(data, str(encoding), source)
        if 2 * sum(not _decodes_until_cut(text, encoding) for text in telling) > len(telling):
            raise _wrong_encoding(data, encoding, source)
    elif 2 * len(valid_utf8) >= len(telling) and is_surely_utf8(b"\n".join(valid_utf8)):
        encoding = _guessed(b"\n".join([b"", *valid_utf8]).replace(b"\0", b" "), source)
    else:
        encoding = _guessed(data, source)
    # A second program may have added its notes in UTF-8.
    decoded = {text: text.decode("utf-8" if is_surely_utf8(text) else encoding, "replace") for text in set(texts)}
    if damaged := [repr(decoded[text][:40]) for text in telling if "\ufffd" in decoded[text]]:
        warn(
            f"{source} is cut or damaged in {listing(damaged, 3)}. If other texts look wrong too, they are not in "
            f"{encoding}: set 'encoding'."
        )
    return [decoded[text] for text in texts]


def _decodes_until_cut(text: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(text, final=False)
    except UnicodeError:
        return False
    return True


def redecoded(texts: list[str], encoding: str | None = None) -> list[str]:
    """Decode texts again that a library may have wrongly decoded as Latin-1."""
    for assumed in ("latin-1", "cp1252"):
        with suppress(UnicodeEncodeError):
            return decode_all([text.encode(assumed) for text in texts], encoding)
    return texts


def check_file(path: Path, max_bytes: int | None = None) -> None:
    if not path.is_file():
        raise NeurozooError(f"{path} is a folder, not a file." if path.is_dir() else f"{path} does not exist.")
    if max_bytes is not None and path.stat().st_size > max_bytes:
        raise NeurozooError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB for a file of its kind.")


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    check_file(path, max_bytes)
    try:
        data = path.read_bytes()
        chosen = _stated(data, str(encoding), str(path)) if encoding else _guessed(data, str(path))
        return data.decode(chosen).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding and likely_encodings(data)[0] != codecs.lookup(chosen).name:
            raise _wrong_encoding(data, chosen, f"{path}, line {line}") from None
        raise NeurozooError(
            f"{path}, line {line}: not valid {chosen} text. Correct that line, or give the file's 'encoding'."
        ) from None
    except (OSError, UnicodeError) as error:
        raise NeurozooError(f"{path} cannot be read as text: {error}") from None
