"""Mandarin syllables taken apart into the labels that the papers decode."""

# The 48 words of MASD and SACM: two for each of 24 initials, and twelve for each tone.
WORDS48 = dict(
    zip(
        "飘方丢他天光均缺出说扔三没明年结穷床人昨从才随而把品你旅两缓选准早有我耳不费第个看快话下这上要问",
        """piao1 fang1 diu1 ta1 tian1 guang1 jun1 que1 chu1 shuo1 reng1 san1
        mei2 ming2 nian2 jie2 qiong2 chuang2 ren2 zuo2 cong2 cai2 sui2 er2
        ba3 pin3 ni3 lv3 liang3 huan3 xuan3 zhun3 zao3 you3 wo3 er3
        bu4 fei4 di4 ge4 kan4 kuai4 hua4 xia4 zhe4 shang4 yao4 wen4""".split(),
        strict=True,
    )
)

NO_INITIAL = "-"

# Initials by place of articulation, in the order of MASD's classes I1 to I7. All others are I8.
PLACES = {
    "bilabial": ("b", "p", "m"),
    "labiodental": ("f",),
    "dental": ("z", "c", "s"),
    "alveolar": ("d", "t", "n", "l"),
    "retroflex": ("zh", "ch", "sh", "r"),
    "palatal": ("j", "q", "x"),
    "velar": ("g", "k", "h"),
}
MANNERS = {
    "stop": ("b", "p", "d", "t", "g", "k"),
    "affricate": ("z", "c", "zh", "ch", "j", "q"),
    "fricative": ("f", "s", "sh", "x", "h"),
    "nasal": ("m", "n"),
    "liquid": ("l", "r"),
}
ASPIRATED = ("p", "t", "k", "c", "ch", "q")


def split_syllable(syllable: str) -> tuple[str, str]:
    """The strict initial and final of a toneless syllable: `wo` is (`-`, `uo`), and `xue` is (`x`, `ve`)."""
    from pypinyin.contrib.tone_convert import to_finals, to_initials

    return to_initials(syllable, strict=True) or NO_INITIAL, to_finals(syllable, strict=True)


def articulation(initial: str, final: str) -> tuple[dict[str, bool], dict[str, bool]]:
    """The articulatory features of a strict initial, and those of a strict final."""
    onset = {name: initial in members for name, members in (PLACES | MANNERS).items()}
    onset |= {"aspirated": initial in ASPIRATED, "no_initial": initial == NO_INITIAL}
    rhyme = {f"glide_{glide}": final.startswith(glide) for glide in "iuv"}
    rhyme |= {f"vowel_{vowel}": vowel in final for vowel in "aeo"}
    rhyme |= {f"coda_{coda}": final.endswith(coda) for coda in ("n", "ng", "i", "r")}
    rhyme["coda_u"] = final.endswith(("u", "ao"))
    return onset, rhyme
