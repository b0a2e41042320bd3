"""The groups of Mandarin sounds that are made alike, and so are easily mistaken for one another."""

import re
from collections.abc import Iterable

import numpy as np

from neurozoo.data.mandarin.pinyin import NO_INITIAL, PLACES

_PLACE_OF = {initial: place for place, initials in PLACES.items() for initial in initials}
_FINAL = re.compile("[aeiouvê]+(n|ng|r)?")


def group_shares(classes: Iterable[object]) -> np.ndarray:
    """A (classes, classes) matrix whose rows divide 1 evenly over a class's group, which includes the class itself.

    Initials are grouped by their place of articulation. Finals are grouped by whether they begin with i, u, ü or
    another vowel, as in the label `final_class`. Any other class is alone in its group.
    """
    names = [str(name).lower().replace("ü", "v").replace("u:", "v") for name in classes]
    if set(names) <= {*_PLACE_OF, NO_INITIAL, "y", "w"}:
        names = [_PLACE_OF.get(name, name) for name in names]
    elif all(map(_FINAL.fullmatch, names)):
        names = [name[0] if name[0] in "iuv" else "open" for name in names]
    same_group = np.array(names)[:, None] == names
    return same_group / same_group.sum(axis=1, keepdims=True)
