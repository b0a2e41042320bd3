"""Renew the generated tables in the docs, and the index of the zoo in the package: `make docs`."""

import re
from pathlib import Path

from neurozoo.api.startup.decoder_table import HEADER, overview
from neurozoo.api.startup.indexing import build_index, index_text
from neurozoo.api.startup.zoo_index import INDEX_FILE


def with_decoder_table(page: str) -> str:
    rows = [[name.capitalize() for name in HEADER], ["---"] * len(HEADER)]
    rows += [[f"`{name}`", *rest] for name, *rest in overview()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return re.sub(r"(?s)(<!-- generated: decoders -->\n).*?(<!-- end -->)", lambda m: m[1] + table + m[2], page)


if __name__ == "__main__":
    INDEX_FILE.write_text(index_text(build_index()), encoding="utf-8", newline="\n")
    path = Path(__file__).with_name("decoders.md")
    path.write_text(with_decoder_table(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
