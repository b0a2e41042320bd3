"""Choosing the weights of the search on validation sentences."""

import math
from collections.abc import Callable, Collection, Mapping

from neurozoo.language.ctc.frames import BLANK
from neurozoo.language.ctc.search import CtcSearch
from neurozoo.settings import Json, check_names

MAX_SENTENCES = 100
MAX_TRIALS = 25
MAX_BEAM = 256
# The first step, the lowest value and the highest value of each weight.
_RANGES = {"lm_weight": (0.5, 0.2, 4.0), "blank_penalty": (1.0, -2.0, 6.0), "word_bonus": (2.0, -6.0, 10.0)}
_HOPELESS = 0.95
_SHARE_POWER, _LOWEST_SHARE = 0.6, 1e-3


def best_settings(
    count_errors: Callable[[Json], int],
    n_words: int,
    search: CtcSearch,
    fixed: Collection[str],
    shares: Mapping[str, float],
) -> Json:
    """The best weights, with a `token_bonus` if that clearly helps. `shares` are the tokens' mean probabilities.

    A network that is unsure falls back on its commonest tokens, though the language model already knows what is
    common. The bonus divides each token's probability by a power of its share, so that this does not count twice.
    """
    counts: dict[tuple[float, ...], int] = {}

    def errors(tried: Json) -> int:
        key = ("token_bonus" in tried, *(tried.get(name, getattr(search, name)) for name in _RANGES))
        if key not in counts:
            counts[key] = count_errors(tried)
        return counts[key]

    weights = best_weights(errors, n_words, search, fixed)
    if "token_bonus" in fixed:
        return weights
    bonus = {
        token: round(_SHARE_POWER * math.log(max(shares[BLANK], _LOWEST_SHARE) / max(share, _LOWEST_SHARE)), 3)
        for token, share in shares.items()
    }
    change: Json = {"token_bonus": bonus}
    start = search.replace(**weights | ({} if "blank_penalty" in fixed else {"blank_penalty": 0}))
    with_bonus = best_weights(lambda tried: errors(tried | change), n_words, start, fixed) | change
    return with_bonus if errors(with_bonus) < min(errors(weights) - 1, _HOPELESS * n_words) else weights


def best_weights(
    count_errors: Callable[[dict[str, float]], int], n_words: int, search: CtcSearch, fixed: Collection[str]
) -> dict[str, float]:
    """Start from `search`, and move the weights in steps for as long as that clearly lowers the number of errors."""
    check_names("setting", fixed, CtcSearch.model_fields)
    start = {name: float(getattr(search, name)) for name in _RANGES}
    tried: dict[tuple[float, ...], float] = {}

    def errors(weights: dict[str, float]) -> float:
        key = tuple(weights.values())
        if key not in tried and len(tried) < MAX_TRIALS:
            tried[key] = count_errors(weights)
        return tried.get(key, float("inf"))

    def moved(weights: dict[str, float], names: tuple[str, ...], size: float) -> dict[str, float]:
        steps = {name: (weights[name] + size * _RANGES[name][0], *_RANGES[name][1:]) for name in names}
        return weights | {name: round(min(max(value, low), high), 3) for name, (value, low, high) in steps.items()}

    # A heavier language model drops words, so it is also tried together with a higher bonus.
    directions = [*((name,) for name in _RANGES), ("lm_weight", "word_bonus")]
    directions = [names for names in directions if not set(names) & set(fixed)]
    best = start
    for size in (1.0, 2.0, 0.5):  # the long steps cross stretches where the errors do not change
        for names in directions:
            for step in (size, -size):
                before = best
                # One error fewer may be luck.
                while errors(best) > 1 and errors(neighbour := moved(best, names, step)) < errors(best) - 1:
                    best = neighbour
                if best is not before:
                    break
    # If the frames say nothing, the fewest errors come from writing nothing, and such weights suit no other frames.
    chosen = start if errors(best) >= _HOPELESS * n_words else best
    return {name: value for name, value in chosen.items() if name not in fixed}
