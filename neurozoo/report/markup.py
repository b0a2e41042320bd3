"""Tables as Markdown and LaTeX."""

import re

from neurozoo.checkpoints.card import markdown_text
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.report.tables import NAME_COLUMNS, Board

_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "–": "--"}


def _rows(table: Board) -> list[list[str]]:
    return [*table.rows, *([table.chance] if table.chance else [])]


def as_markdown(table: Board, caption: str) -> str:
    lines = [list(map(markdown_text, row)) for row in (table.header, *_rows(table))]
    lines.insert(1, ["---"] * len(table.header))
    body = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    return "\n\n".join([f"## {markdown_text(caption)}", body, *map(markdown_text, table.notes)]) + "\n"


def _escape_latex(text: str) -> str:
    # LaTeX would join two hyphens into a dash, unless an empty group stands between them.
    separated = re.sub("-(?=-)", "-{}", " ".join(text.split()))
    return separated.translate(str.maketrans(_LATEX)).replace(r"-\{\}", "-{}")


def as_latex(table: Board, caption: str) -> str:
    header, *rows = (" & ".join(map(_escape_latex, row)) + r" \\" for row in (table.header, *_rows(table)))
    alignment = "".join("l" if name in NAME_COLUMNS else "r" for name in table.header)
    full_caption = _escape_latex(" ".join([caption + ".", *table.notes]))
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{full_caption}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    text = "\n".join(lines)
    packages = r"% Needs \usepackage{booktabs}"
    if han_only(text):
        packages += r", and for Chinese \usepackage{ctex}"
    return f"{packages}\n{text}\n"
