"""Tables as Markdown and LaTeX."""

import re

from neurozoo.checkpoints.card import markdown_text
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.report.tables import Board

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "–": "--"}


def _rows(table: Board) -> list[list[str]]:
    return [*table.rows, *([table.chance] if table.chance else [])]


def as_markdown(table: Board, caption: str) -> str:
    lines = [list(map(markdown_text, row)) for row in (table.header, *_rows(table))]
    lines.insert(1, ["---"] * len(table.header))
    body = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
    return "\n\n".join([f"## {markdown_text(caption)}", body, *map(markdown_text, table.notes)]) + "\n"


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", " ".join(text.split())).translate(str.maketrans(_LATEX)).replace(r"-\{\}", "-{}")


def as_latex(table: Board, caption: str) -> str:
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *_rows(table)))
    names = 1 + (table.header[1] == "against")
    lines = [
        *(
            r"\begin{table*}",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{_latex(' '.join([caption + '.', *table.notes]))}}}",
        ),
        rf"\begin{{tabular}}{{{'l' * names}{'r' * (len(table.header) - names)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table*}"),
    ]
    text = "\n".join(lines)
    return (
        r"% Needs \usepackage{booktabs}" + r", and for Chinese \usepackage{ctex}" * bool(han_only(text)) + f"\n{text}\n"
    )
