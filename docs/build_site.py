"""Build the site in build/docs, or in the folder that is given: `make docs`. Any warning is an error."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from reference import reference_pages
from sphinx.cmd.build import build_main

DOCS = Path(__file__).resolve().parent
PROJECT = DOCS.parent


def sidebar_section(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def collect_pages(source: Path) -> None:
    """Lay out the pages as in the repository, so that the same links work on GitHub and in the site."""
    shutil.copytree(DOCS, source / "docs", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    shutil.copy(PROJECT / "CHANGELOG.md", source)

    reference = reference_pages()
    (source / "reference").mkdir()
    for name, text in reference.items():
        (source / "reference" / f"{name}.rst").write_text(text, encoding="utf-8")

    # The README's table of pages is the sidebar. Sphinx warns about a page that the table does not list.
    readme = (PROJECT / "README.md").read_text(encoding="utf-8")
    manual = [f"{title} <{page}>" for title, page in re.findall(r"(?m)^\| \[(.+?)\]\(([\w/-]+)\.md\) \|", readme)]
    sidebar = sidebar_section("Manual", manual)
    sidebar += sidebar_section("Reference", [f"reference/{name}" for name in reference])
    (source / "index.md").write_text(readme + sidebar, encoding="utf-8")


def build_site(out: Path) -> int:
    """Return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        source, doctrees = Path(scratch, "source"), Path(scratch, "doctrees")
        collect_pages(source)
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(DOCS), "--doctree-dir", str(doctrees)]
        return build_main([*options, str(source), str(out)])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        site = Path(sys.argv[1])
    else:
        site = PROJECT / "build" / "docs"
        shutil.rmtree(site, ignore_errors=True)  # Sphinx would keep the files of pages that no longer exist
    status = build_site(site)
    print("The site has warnings or errors: see above." if status else f"Open {site / 'index.html'}")
    sys.exit(status)
