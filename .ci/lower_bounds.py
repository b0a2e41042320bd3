"""Print each lower bound of pyproject.toml as an exact version, in the form that `pip install --constraint` reads."""

import re
import tomllib
from pathlib import Path


def lower_bounds(pyproject: Path) -> list[str]:
    """A line such as `torch==2.7` for each requirement that has a lower bound, those of the extras included."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    matches = (re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement) for group in groups for requirement in group)
    bounds = {match[1]: match[2] for match in matches if match}
    # braindecode brings torchaudio, whose later releases install beside an older torch and then fail to import.
    bounds["torchaudio"] = bounds["torch"]
    return [f"{name}=={version}" for name, version in bounds.items()]


if __name__ == "__main__":
    print("\n".join(lower_bounds(Path(__file__).parents[1] / "pyproject.toml")))
