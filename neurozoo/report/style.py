"""What all figures share: their look, text that stays text, and a font for Chinese or else pinyin."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.figure import Figure

from neurozoo.data.mandarin.sentences import HAN
from neurozoo.errors import NeurozooError
from neurozoo.storage import new_file

P = ParamSpec("P")

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "neurozoo", "text.parse_math": False, "text.usetex": False}
_STYLE |= {"font.size": 9, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False}
_STYLE |= {"legend.frameon": False, "figure.constrained_layout.use": True, "figure.titlesize": 10}
_CHINESE_FONTS = ("Sans CJK SC", "Sans SC", "Han Sans", "YaHei", "PingFang", "SimHei", "Hei", "CJK", "Song", "SimSun")
_CHINESE = re.compile(f"[{HAN}]+")
SIMULATED = " (simulated data)"


@cache
def chinese_font() -> str | None:
    names = sorted({font.name for font in font_manager.fontManager.ttflist})
    for name in (name for hint in _CHINESE_FONTS for name in names if hint in name):
        if font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[name]))).get_char_index(
            ord("语")
        ):
            return name
    return None


def in_pinyin(text: str) -> str:
    from pypinyin import Style, lazy_pinyin

    return _CHINESE.sub(lambda match: " ".join(lazy_pinyin(match[0], Style.TONE3)), text)


def label(text: object, limit: int = 40) -> str:
    """A user's text as a figure can show it."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if _CHINESE.search(shown) and not chinese_font():
        shown = in_pinyin(shown)
    return shown if len(shown) <= limit else f"{shown[: limit // 2]}…{shown[-limit // 2 + 1 :]}"


def glossed(text: str) -> str:
    """For a page: where this machine has no Chinese font, the characters stay, with their pinyin beside them."""
    return f"{text} ({in_pinyin(text)})" if _CHINESE.search(text) and not chinese_font() else text


def marked(text: str, table: pd.DataFrame) -> str:
    return text + SIMULATED * bool(np.any(table.get("simulated", False)))


@contextmanager
def _styled(**more: Any) -> Iterator[None]:
    fonts = {"font.family": list(filter(None, ["DejaVu Sans", chinese_font(), "sans-serif"]))}
    with mpl.rc_context(_STYLE | fonts | more), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def figure_of(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def styled(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with _styled():
            return draw(*args, **kwargs)

    return styled


def panels(count: int, size: tuple[float, float], columns: int = 3, **options: Any) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns + 0.8, size[1] * rows + 0.5))
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, list(axes[:count])


def as_svg(figure: Figure) -> str:
    """To stand inside a page."""
    with _styled():
        figure.savefig(
            buffer := io.StringIO(), format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    svg = buffer.getvalue()
    # Its one style rule would otherwise reach the whole page.
    return svg[svg.index("<svg") :].replace("*{stroke-linejoin", "svg *{stroke-linejoin")


def check_figure_path(path: Path) -> str:
    if (kind := path.suffix.lower().lstrip(".")) not in ("svg", "pdf", "png"):
        raise NeurozooError(f"A figure's file must end in .svg, .pdf or .png; got {path}.")
    return kind


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """As SVG, PDF or PNG, by the file's suffix."""
    kind = check_figure_path(path := Path(path).expanduser())
    # Journals ask for TrueType, but most Chinese fonts can be embedded only as outlines.
    chinese = any(_CHINESE.search(text.get_text()) for text in figure.findobj(mpl.text.Text))
    with _styled(**{"pdf.fonttype": 3 if chinese else 42}), new_file(path) as partial:
        figure.savefig(partial, format=kind, dpi=150)
