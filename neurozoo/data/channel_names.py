"""What a clinic's channel name says: the shaft and contact, a bipolar partner, or that it is no brain signal."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from neurozoo.errors import NeurozooError

_PREFIX = re.compile(r"^(?:EEG|POL|SEEG|ECOG|IEEG|DBS)\s+(?=\S)", re.IGNORECASE)
# MNE tells repeated names apart by adding -0, -1 and so on.
_REFERENCE = re.compile(r"\s*-\s*(?:REF\d?|AVG?|CAR|LE|ORG)(?:-\d)?$", re.IGNORECASE)
_PRIMES = str.maketrans(dict.fromkeys("’‘′`´ʹ", "'"))
_CONTACT = re.compile(r"(?P<shaft>.*?[^\W\d_].*?)[\s_.#-]*(?P<contact>[0-9]{1,4})(?P<prime>'?)")
_SCALP = re.compile(r"(?:Fp|AF|F|FT|T|TP|P|PO|O|I)(?:[1-9]|10|z)|(?:FC|C|CP)[1-6z]|[AM][12]", re.IGNORECASE)

_SIDE = r"(?:(?:L|R|LEFT|RIGHT)[\W_]*)?"
_AUXILIARY = {
    "ecg": r"(?:.*[\W_])?E[CK]G.*|心电.*",
    "emg": r"(?:.*[\W_])?EMG.*|肌电.*|CHIN\W*\d*",
    "eog": r"(?:.*[\W_])?[HVLR]?EOG.*|眼电.*|[HV]EO[LRU]?|[LR]OC(?:-[AM][12])?",
    "stim": r"(?:TRIG|TRG|TTL|STATUS|STI\b|STI_?\d|STIM|EVENT|MARK|MKR|SYNC|UPPT\d).*",
    "misc": "|".join(
        [
            # Spare inputs, sound and light
            r"(?:DC|ADC|DAC|MISC)[\W_]*\d*|MIC(?:ROPHONE|RO)?[\W_]*(?:\d*|L|R|LEFT|RIGHT)|EXG[1-8]|ERG[12]",
            r"(?:AUDIO|SOUND|PHOTO|PHOTIC|DIODE|ERGO|AUX|AINP|ANALOG|麦克风|\$|EMPTY).*|E|GND|GROUND|REF|-*",
            # The body
            r"(?:S[AP]O2|OSAT|PULS|PLETH|PPG|RESP|ETCO2|CO2|GSR|TEMP\b|TEMPERATURE|HEART|SNOR|AIRFLOW|THORAX|ABDOMEN).*",
            r"PR|HR|BPM|EDA|BVP|FLOW|THOR|ABDO?|CHEST",
            # Eye trackers
            r".*(?:GAZE|PUPIL|瞳孔|眼动).*|(?:BLINK|SACCADE|[XY]POS).*|[LR][\W_](?:AREA|VEL[\W_][XY])",
            rf"{_SIDE}EYE(?:[\W_]*(?:[XYLRHV]|LEFT|RIGHT|POS|TRACK|AREA).*)?",
            # Movement. ACC1 is a contact in the anterior cingulate cortex, so ACC needs an axis.
            r"(?:ACCEL|GYRO|MAGNETOM|QUAT|MOTION|JOYSTICK|MOUSE|CURSOR|BUTTON|FORCE|加速度).*|ACC|[XYZ](?:_DIR)?",
            r"(?:ACC|GYR|IMU)\d?[\W_]*[XYZ]\d?|(?:MAG|POS|ROT)[\W_]*[XYZ]|[XYZ][\W_]*(?:ACC(?:EL.*)?|AXIS)",
            # The head's position, and the reference sensors of MEG
            r"(?:HLC\d{4}|C?HPI[\W_]*\d{3}|HEAD[\W_]*(?:POS|[XYZ]\b)|U(?:ADC|DAC)\d|SCLK\d|MEG[\W_]*REF|REF[\W_]*MEG).*",
            # The recorder's own state
            r"(?:BATT|PACKET|TIME[\W_]*STAMP|VALIDATION|IMPEDANCE|CQ_[A-Z]).*|.*COUNTER.*|COUNT|TIME|INTERPOLATED",
            r"SAMPLE(?:[\W_]*(?:INDEX|NUMBER|COUNT))?|RAW_CQ|RSSI|PATIENT EVENT",
        ]
    ),
}
# Recorders have whole banks of these inputs, so a run of such names is no sign of a shaft.
_BANK = re.compile(r"DC|ADC|DAC|MISC|EXG|AUX|AINP|ANALOG|TRIG|TTL|AUDIO|EMPTY|\$|.*E[CKMO]G", re.IGNORECASE)
_CTF_SUFFIX = re.compile(r"^([A-Z]+[0-9]+)-[0-9]{4}$", re.IGNORECASE)
_CUT_LENGTHS = (15, 16)  # of a name in an old FIF file, and in an EDF file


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


def shaft_lookalikes(names: Sequence[str]) -> list[bool]:
    """Whether each name looks auxiliary, but belongs to a run of contacts that is numbered like the other shafts."""
    parsed, guesses = parse_names(names), [auxiliary_type(name) for name in names]
    runs: dict[tuple[str, bool], list[Name]] = defaultdict(list)
    for name, guess, scalp in zip(parsed, guesses, scalp_electrodes(parsed), strict=True):
        if name.shaft and not scalp:
            runs[name.shaft, guess is not None].append(name)

    def is_padded(run: list[Name]) -> bool:
        return any(re.search(r"(?<![0-9])0[0-9]", name.bare) for name in run)

    # Names such as F3, F4 and F7 are no shaft, and nor is a bank of inputs that starts at DC9.
    runs = {key: run for key, run in runs.items() if len({1, 2, 3} & {name.contact for name in run}) >= 2}
    shafts = [run for (_, auxiliary), run in runs.items() if not auxiliary and len(run) >= 3]
    shortest, styles = min([4, *map(len, shafts)]), set(map(is_padded, shafts))
    alike = {shaft for (shaft, _), run in runs.items() if len(run) >= shortest and is_padded(run) in styles}
    return [guess is not None and name.shaft in alike for name, guess in zip(parsed, guesses, strict=True)]


def auxiliary_types(names: Sequence[str]) -> list[str | None]:
    """`auxiliary_type` for the names of one recording together, so that a shaft called STI or MIC is not mistaken."""
    return [
        None if alike and not _BANK.match(_bare_name(name)) else auxiliary_type(name)
        for name, alike in zip(names, shaft_lookalikes(names), strict=True)
    ]


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted channel stands among `names`: by its exact name, or else by one meaning the same."""
    if set(wanted) <= set(names):
        places = {name: place for place, name in enumerate(names)}
        return [places[name] for name in wanted]
    matches: list[int | None] = [None] * len(wanted)
    # The strictest comparison comes first. A key that occurs twice on either side matches nothing.
    for sought, available in zip(_spellings(wanted), _spellings(names), strict=True):
        sought_counts, available_counts, taken = Counter(sought), Counter(available), set(matches)
        places = {
            key: place for place, key in enumerate(available) if available_counts[key] == 1 and place not in taken
        }
        for number, key in enumerate(sought):
            if matches[number] is None and sought_counts[key] == 1:
                matches[number] = places.get(key)
        if None not in matches or set(matches) >= set(range(len(names))):
            return matches
    return _with_cut_names(wanted, names, matches)


def _spellings(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """The names in ever looser forms."""
    yield names
    keys = [name.key for name in parse_names(names)]
    yield keys
    yield [key.casefold() for key in keys]
    plain = [_CTF_SUFFIX.sub(r"\1", name.strip()) for name in names]
    # A separator between two digits counts, since RA2-1 is not RA21.
    yield [re.sub(r"(?<![0-9])[\s_-]+|[\s_-]+(?![0-9])", "", name).casefold() for name in plain]
    unprefixed = [re.sub(r"(?i)^(?:[SI]?EEG|ECOG|POL|MEG)[\s_:-]*(?=[A-Z])|_REF$", "", name) for name in plain]
    yield [name.key.casefold() for name in parse_names(unprefixed)]


def _with_cut_names(wanted: Sequence[str], names: Sequence[str], matches: list[int | None]) -> list[int | None]:
    """Also match names that a file has cut short."""

    def fits(first: str, second: str) -> bool:
        short, whole = sorted((first, second), key=len)
        is_cut = any(whole[:length].strip().casefold() == short.casefold() for length in _CUT_LENGTHS)
        # A cut within a number would turn contact 10 into contact 1.
        return is_cut and len(short) < len(whole) and not whole[len(short) - 1 : len(short) + 1].isdecimal()

    free = [place for place in set(range(len(names))) - set(matches) if len(names[place]) >= 14]
    lost = [number for number, place in enumerate(matches) if place is None and len(wanted[number]) >= 14]
    pairs = [(number, place) for number in lost for place in free if fits(wanted[number], names[place])]
    numbers, places = Counter(number for number, _ in pairs), Counter(place for _, place in pairs)
    unique = {number: place for number, place in pairs if numbers[number] == places[place] == 1}
    return [unique.get(number, place) for number, place in enumerate(matches)]
