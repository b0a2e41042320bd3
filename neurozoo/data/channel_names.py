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
    """A channel name, taken apart.

    `bare` is the name without its prefix and common reference. A bipolar channel has its second contact as
    `partner`.
    """

    bare: str
    shaft: str | None = None
    contact: int | None = None
    partner: str | None = None

    @property
    def key(self) -> str:
        """A text that is equal for `EEG A1-Ref`, `POL A1`, `A_1` and `A 01`."""
        if self.shaft is None:
            return self.bare
        contact_key = f"{self.shaft}:{self.contact}"
        return contact_key if self.partner is None else f"{contact_key}/{_parse_contact(self.partner).key}"


def _bare_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name.translate(_PRIMES)).strip().rstrip(".")
    return _REFERENCE.sub("", _PREFIX.sub("", name)).strip()


def _parse_contact(bare: str) -> Name:
    match = _CONTACT.fullmatch(bare[:80])
    return Name(bare, match["shaft"] + match["prime"], int(match["contact"])) if match else Name(bare)


def _split_bipolar(bare: str) -> tuple[str, str] | None:
    """The two electrodes of `LT1-LT2`, `A-1-A-2` or `Fz-Cz`."""
    for dash in re.finditer("-", bare[:80]):
        first, second = bare[: dash.start()].strip(), _PREFIX.sub("", bare[dash.end() :].strip())
        if all(_parse_contact(half).shaft or _SCALP.fullmatch(half) for half in (first, second)):
            return first, second
    return None


def _bipolar_name(bare: str, first: Name, second: Name) -> Name:
    same_shaft = first.shaft is not None and first.shaft == second.shaft
    return Name(bare, first.shaft, first.contact, second.bare) if same_shaft else Name(bare, partner=second.bare)


def parse_names(names: Sequence[str], pattern: str | None = None) -> list[Name]:
    """Parse the names of one recording together, since some can be read only beside the others.

    `pattern` is a regular expression with the groups `shaft` and `contact`, tried before all else.
    """
    custom_pattern = _compile_pattern(pattern)
    bare = [_bare_name(name) for name in names]
    halves = {name: pair for name in bare if (pair := _split_bipolar(name))}
    # A partner that most channels share, as in A1-G2, A2-G2, ..., is the common reference.
    common_references = {
        name for name, count in Counter(pair[1] for pair in halves.values()).items() if count > max(2, len(bare) / 2)
    }
    numbered: dict[str, set[int]] = defaultdict(set)
    for name in bare:
        if match := re.fullmatch(r"(.*[0-9])-([0-9]{1,4})", name):
            numbered[match[1]].add(int(match[2]))

    def parse(original: str, name: str) -> Name:
        if custom_pattern and (match := custom_pattern.fullmatch(original) or custom_pattern.fullmatch(name)):
            if not (match["contact"] or "").isdecimal():
                raise NeurozooError(
                    f"The pattern finds the contact {match['contact']!r} in {original!r}, which is not a number. Make "
                    "its group 'contact' match digits only."
                )
            return Name(name, match["shaft"], int(match["contact"]))
        if name in halves:
            first, second = halves[name]
            return (
                _parse_contact(first)
                if second in common_references
                else _bipolar_name(name, _parse_contact(first), _parse_contact(second))
            )
        stem, _, last = name.rpartition("-")
        if stem in numbered and last.isdecimal() and (stem_contact := _parse_contact(stem)).contact is not None:
            if numbered[stem] in ({0}, {0, 1}):  # a repeated name
                return stem_contact
            if numbered[stem] == {stem_contact.contact + 1}:  # A1-2, short for A1-A2
                return Name(name, stem_contact.shaft, stem_contact.contact, f"{stem_contact.shaft}{last}")
        return _parse_contact(name)

    return [parse(original, name) for original, name in zip(names, bare, strict=True)]


def _compile_pattern(pattern: str | None) -> re.Pattern[str] | None:
    try:
        compiled = None if pattern is None else re.compile(pattern)
    except re.error as error:
        raise NeurozooError(f"The pattern {pattern!r} is not a regular expression: {error}.") from None
    if compiled and not {"shaft", "contact"} <= compiled.groupindex.keys():
        raise NeurozooError(r"A pattern needs two named groups, as in (?P<shaft>RA2)(?P<contact>\d+).")
    return compiled


def scalp_electrodes(names: Sequence[Name]) -> list[bool]:
    """Whether each name is that of a scalp electrode.

    C3 and C4 could also be contacts of a shaft C. They count as scalp electrodes if the recording has a midline
    electrode, such as Cz, and no other contact of that shaft, such as C7.
    """
    standard = [_SCALP.fullmatch(name.bare) is not None for name in names]
    midline = any(is_standard and name.contact is None for name, is_standard in zip(names, standard, strict=True))
    shafts = {name.shaft for name, is_standard in zip(names, standard, strict=True) if not is_standard and name.shaft}
    return [
        midline and is_standard and name.shaft not in shafts for name, is_standard in zip(names, standard, strict=True)
    ]


def auxiliary_type(name: str) -> str | None:
    """The MNE type of a channel whose name shows that it is no brain signal."""
    bare = _bare_name(name[:80])
    # Also without a side before it, or a polarity, a partner or the number of a repeat after it.
    texts = (bare, re.sub(r"^(?:L|R|LEFT|RIGHT)[\W_]*(?=E[CKMO]G)|(?<=[0-9])[+-].*", "", bare, flags=re.IGNORECASE))
    for channel_type, form in _AUXILIARY.items():
        if any(re.fullmatch(form, text, re.IGNORECASE) for text in texts):
            return channel_type
    return None


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted channel stands among `names`: by its exact name, or else by one meaning the same."""
    if set(wanted) <= set(names):
        places = {name: place for place, name in enumerate(names)}
        return [places[name] for name in wanted]
    wanted_keys = [name.key for name in parse_names(wanted)]
    name_keys = [name.key for name in parse_names(names)]
    caseless = [key.casefold() for key in wanted_keys], [key.casefold() for key in name_keys]
    matches: list[int | None] = [None] * len(wanted)
    # The strictest comparison comes first. A key that occurs twice on either side matches nothing.
    for sought, available in [(wanted, names), (wanted_keys, name_keys), caseless]:
        sought_counts, available_counts, taken = Counter(sought), Counter(available), set(matches)
        places = {
            key: place for place, key in enumerate(available) if available_counts[key] == 1 and place not in taken
        }
        for number, key in enumerate(sought):
            if matches[number] is None and sought_counts[key] == 1:
                matches[number] = places.get(key)
    return matches
