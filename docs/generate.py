"""Renew the generated tables in the docs: `make docs`."""

import re
from pathlib import Path

from neurozoo.api.decoder_table import HEADER, overview


def with_decoder_table(page: str) -> str:
    rows = [[name.capitalize() for name in HEADER], ["---"] * len(HEADER)]
    rows += [[f"`{name}`", *rest] for name, *rest in overview()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return re.sub(r"(?s)(<!-- generated: decoders -->\n).*?(<!-- end -->)", lambda m: m[1] + table + m[2], page)


if __name__ == "__main__":
    path = Path(__file__).with_name("decoders.md")
    path.write_text(with_decoder_table(path.read_text(encoding="utf-8")), encoding="utf-8")
