"""What a clinic's channel name says: the shaft and contact, a bipolar partner, or that it is no brain signal."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from neurozoo.errors import NeurozooError

_PREFIX = re.compile(r"^(?:EEG|POL|SEEG|ECOG|IEEG|DBS)\s+(?=\S)", re.IGNORECASE)
# MNE tells repeated names apart by adding -0, -1 and so on.
_REFERENCE = re.compile(r"\s*-\s*(?:REF\d?|AVG?|CAR|LE|ORG)(?:-\d)?$", re.IGNORECASE)
_PRIMES = str.maketrans(dict.fromkeys("’‘′`´ʹ", "'"))
_CONTACT = re.compile(r"(?P<shaft>.*?[^\W\d_].*?)[\s_.#-]*(?P<contact>[0-9]{1,4})(?P<prime>'?)")
_SCALP = re.compile(r"(?:Fp|AF|F|FT|T|TP|P|PO|O|I)(?:[1-9]|10|z)|(?:FC|C|CP)[1-6z]|[AM][12]", re.IGNORECASE)

_AUXILIARY = {
    "ecg": r"E[CK]G.*|心电.*",
    "emg": r"EMG.*|肌电.*|CHIN\W*\d*",
    "eog": r"[HVLR]?EOG.*|眼电.*",
    "stim": r"(?:TRIG|TRG|TTL|STATUS|STI\b|STI\d|STIM|EVENT|MARK|MKR|SYNC).*",
    "misc": r"DC[\W_]*\d*|MIC(?:ROPHONE|RO)?[\W_]*(?:\d|L|R)?|(?:AUDIO|SOUND|PHOTO|ERGO|AUX|AINP|S[AP]O2|OSAT"
    r"|PULS|PLETH|RESP|ETCO2|CO2|GSR|TEMP\b|麦克风).*|\$.*|E|PR|HR|GND|REF|EMPTY.*|-*",
}


@dataclass(frozen=True)
class Name:
    """`bare` is the name without its prefix and common reference. A bipolar channel has a `partner`."""

    bare: str
    shaft: str | None = None
    contact: int | None = None
    partner: str | None = None

    @property
    def key(self) -> str:
        """Equal for `EEG A1-Ref`, `POL A1`, `A_1` and `A 01`."""
        own = self.bare if self.shaft is None else f"{self.shaft}:{self.contact}"
        return own if self.partner is None or self.shaft is None else f"{own}/{_contact(self.partner).key}"


def _bare(name: str) -> str:
    name = unicodedata.normalize("NFKC", name.translate(_PRIMES)).strip().rstrip(".")
    return _REFERENCE.sub("", _PREFIX.sub("", name)).strip()


def _contact(bare: str) -> Name:
    match = _CONTACT.fullmatch(bare[:80])
    return Name(bare, match["shaft"] + match["prime"], int(match["contact"])) if match else Name(bare)


def _halves(bare: str) -> tuple[str, str] | None:
    """The two electrodes of `LT1-LT2`, `A-1-A-2` or `Fz-Cz`."""
    for dash in re.finditer("-", bare[:80]):
        first, second = bare[: dash.start()].strip(), _PREFIX.sub("", bare[dash.end() :].strip())
        if all(_contact(half).shaft or _SCALP.fullmatch(half) for half in (first, second)):
            return first, second
    return None


def _pair(bare: str, first: Name, second: Name) -> Name:
    same = first.shaft is not None and first.shaft == second.shaft
    return Name(bare, first.shaft, first.contact, second.bare) if same else Name(bare, partner=second.bare)


def parse_names(names: Sequence[str], pattern: str | None = None) -> list[Name]:
    """Parse the names of one recording together, since some can be read only beside the others.

    `pattern` is a regular expression with the groups `shaft` and `contact`, tried before all else.
    """
    custom = _compiled(pattern)
    bare = [_bare(name) for name in names]
    halves = {name: pair for name in bare if (pair := _halves(name))}
    # A partner that most channels share, as in A1-G2, A2-G2, ..., is the common reference.
    shared = {
        name for name, count in Counter(pair[1] for pair in halves.values()).items() if count > max(2, len(bare) / 2)
    }
    numbered: dict[str, set[int]] = defaultdict(set)
    for name in bare:
        if match := re.fullmatch(r"(.*[0-9])-([0-9]{1,4})", name):
            numbered[match[1]].add(int(match[2]))

    def parse(given: str, name: str) -> Name:
        if custom and (match := custom.fullmatch(given) or custom.fullmatch(name)):
            if not (match["contact"] or "").isdecimal():
                raise NeurozooError(f"The pattern finds the contact {match['contact']!r} in {given!r}: not a number.")
            return Name(name, match["shaft"], int(match["contact"]))
        if name in halves:
            first, second = halves[name]
            return _contact(first) if second in shared else _pair(name, _contact(first), _contact(second))
        stem, _, last = name.rpartition("-")
        if stem in numbered and last.isdecimal() and (own := _contact(stem)).contact is not None:
            if numbered[stem] in ({0}, {0, 1}):  # a repeated name
                return own
            if numbered[stem] == {own.contact + 1}:  # A1-2, short for A1-A2
                return Name(name, own.shaft, own.contact, f"{own.shaft}{last}")
        return _contact(name)

    return [parse(given, name) for given, name in zip(names, bare, strict=True)]


def _compiled(pattern: str | None) -> re.Pattern[str] | None:
    try:
        compiled = None if pattern is None else re.compile(pattern)
    except re.error as error:
        raise NeurozooError(f"The pattern {pattern!r} is not a regular expression: {error}.") from None
    if compiled and not {"shaft", "contact"} <= compiled.groupindex.keys():
        raise NeurozooError(r"A pattern needs two named groups, as in (?P<shaft>RA2)(?P<contact>\d+).")
    return compiled


def scalp_electrodes(names: Sequence[Name]) -> list[bool]:
    """C3 and C4 are no shaft: not where there is a midline electrode, and no C7 or C8 beside them."""
    standard = [_SCALP.fullmatch(name.bare) is not None for name in names]
    midline = any(known and name.contact is None for name, known in zip(names, standard, strict=True))
    shafts = {name.shaft for name, known in zip(names, standard, strict=True) if not known and name.shaft}
    return [midline and known and name.shaft not in shafts for name, known in zip(names, standard, strict=True)]


def auxiliary_type(name: str) -> str | None:
    """The MNE type of a channel whose name shows that it is no brain signal."""
    bare = _bare(name[:80])
    # Also without a side before it, or a polarity, a partner or the number of a repeat after it.
    texts = (bare, re.sub(r"^(?:L|R|LEFT|RIGHT)[\W_]*(?=E[CKMO]G)|(?<=[0-9])[+-].*", "", bare, flags=re.IGNORECASE))
    return next(
        (k for k, form in _AUXILIARY.items() for text in texts if re.fullmatch(form, text, re.IGNORECASE)), None
    )


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted channel stands among `names`: by its exact name, or else by one meaning the same."""
    if set(wanted) <= set(names):
        places = {name: place for place, name in enumerate(names)}
        return [places[name] for name in wanted]
    ours, theirs = ([name.key for name in parse_names(given)] for given in (wanted, names))
    found: list[int | None] = [None] * len(wanted)
    folded = [key.casefold() for key in ours], [key.casefold() for key in theirs]
    for left, right in [(wanted, names), (ours, theirs), folded]:
        counts, taken = (Counter(left), Counter(right)), set(found)
        places = {key: place for place, key in enumerate(right) if counts[1][key] == 1 and place not in taken}
        found = [
            places.get(key) if old is None and counts[0][key] == 1 else old
            for old, key in zip(found, left, strict=True)
        ]
    return found
