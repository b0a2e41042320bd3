"""The 416 toneless syllables of Hanyu Pinyin, with ü as v, and their strict initials and finals."""

from functools import cache

from neurozoo.data.mandarin.pinyin import NO_INITIAL

# What may follow each spelled initial.
_RHYMES = {
    "": "a ai an ang ao e ê ei en eng er o ou",
    "b": "a ai an ang ao ei en eng i ian iao ie in ing o u",
    "p": "a ai an ang ao ei en eng i ian iao ie in ing o ou u",
    "m": "a ai an ang ao e ei en eng i ian iao ie in ing iu o ou u",
    "f": "a an ang ei en eng o ou u",
    "d": "a ai an ang ao e ei en eng i ian iang iao ie ing iu ong ou u uan ui un uo",
    "t": "a ai an ang ao e ei eng i ian iao ie ing ong ou u uan ui un uo",
    "n": "a ai an ang ao e ei en eng i ia ian iang iao ie in ing iu ong ou u uan un uo v ve",
    "l": "a ai an ang ao e ei eng i ia ian iang iao ie in ing iu o ong ou u uan un uo v van ve vn",
    "g": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "k": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "h": "a ai an ang ao e ei en eng ong ou u ua uai uan uang ui un uo",
    "j": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "q": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "x": "i ia ian iang iao ie in ing iong iu u uan ue un",
    "zh": "a ai an ang ao e ei en eng i ong ou u ua uai uan uang ui un uo",
    "ch": "a ai an ang ao e en eng i ong ou u ua uai uan uang ui un uo",
    "sh": "a ai an ang ao e ei en eng i ong ou u ua uai uan uang ui un uo",
    "r": "an ang ao e en eng i ong ou u uan ui un uo",
    "z": "a ai an ang ao e ei en eng i ong ou u uan ui un uo",
    "c": "a ai an ang ao e en eng i ong ou u uan ui un uo",
    "s": "a ai an ang ao e ei en eng i ong ou u uan ui un uo",
    "y": "a an ang ao e i in ing ong ou u uan ue un",
    "w": "a ai an ang ei en eng o u",
}


def _parts(start: str, rhyme: str) -> tuple[str, str]:
    """What `split_syllable` gives, without the 55 MB and the second that importing pypinyin costs."""
    if start in ("j", "q", "x", "y") and rhyme[0] == "u":
        rhyme = "v" + rhyme[1:]
    elif start == "y" and rhyme[0] != "i":
        rhyme = "i" + rhyme
    elif start == "w" and rhyme != "u":
        rhyme = "u" + rhyme
    return NO_INITIAL if start in ("", "y", "w") else start, {"iu": "iou", "ui": "uei", "un": "uen"}.get(rhyme, rhyme)


SYLLABLES = tuple(sorted(start + rhyme for start, rhymes in _RHYMES.items() for rhyme in rhymes.split()))
PARTS = dict(sorted((start + rhyme, _parts(start, rhyme)) for start in _RHYMES for rhyme in _RHYMES[start].split()))
INITIALS = tuple(sorted({initial for initial, _ in PARTS.values()}))
FINALS = tuple(sorted({final for _, final in PARTS.values()}))
TONES = ("1", "2", "3", "4", "5")
NUMBER = {syllable: number for number, syllable in enumerate(SYLLABLES)}


def without_tone(syllable: str) -> str:
    """Remove the tone's digit, if there is one: `ma3` becomes `ma`."""
    return syllable.rstrip("12345")


@cache
def tonal_syllables() -> tuple[str, ...]:
    """Every syllable with a tone that some character has, such as `ma3`. The neutral tone is written 5."""
    from pypinyin.contrib.tone_convert import to_tone3
    from pypinyin.pinyin_dict import pinyin_dict

    marked = {reading for readings in pinyin_dict.values() for reading in readings.split(",")}
    spelled = {to_tone3(reading, neutral_tone_with_five=True) for reading in marked}
    return tuple(sorted(reading for reading in spelled if reading[:-1] in NUMBER))
