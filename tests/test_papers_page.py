"""docs/papers.md names only what exists. `benchmarks/papers.py` runs its commands."""

import runpy
from pathlib import Path, PurePosixPath

import pytest
import typer

import neurozoo as nz
from neurozoo.api.analyze import BY_SUBJECT, NAMES, OF_MIBRAIN, OF_SWEEPS, OF_TABLES
from neurozoo.cli import app
from neurozoo.cli.options import parse_assignments
from neurozoo.language import PostTraining
from neurozoo.settings import checked_arguments
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import parse_recipe

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/papers.py"))
PAGE = SCRIPT["PAGE"].read_text(encoding="utf-8")
COMMANDS = typer.main.get_command(app)


def parsed(arguments):
    command = COMMANDS
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    return command.name, command.make_context(command.name, list(arguments)).params


def check_analysis(name, source, settings, recipes):
    """Give the names of the files that it writes."""
    assert name in NAMES and callable(getattr(nz.plots, name))
    of_the_data = ("where.", "channels", "preprocess")
    own_settings = {key: value for key, value in settings.items() if not key.startswith(of_the_data)}
    checked_arguments("setting", getattr(nz.analysis, name), own_settings)
    if name in OF_SWEEPS:
        labels = [entry.get("label", entry["name"]) for entry in recipes[source].decoders]
        for key, names in {"where.decoder": labels, "where.condition": recipes[source].conditions}.items():
            for wanted in [settings[key]] if isinstance(settings.get(key), str) else settings.get(key, []):
                assert any(PurePosixPath(known).match(wanted.partition(", shaft")[0]) for known in names), wanted
    figure = f"{name}-*.svg" if name in BY_SUBJECT else f"{name}.svg"
    return [f"{name}.csv", figure, *(["scores.md"] if name == "scores" else [])]


@pytest.mark.parametrize("paper", SCRIPT["PAPERS"])
def test_each_command_parses_and_reads_what_an_earlier_one_wrote(paper):
    written, recipes, steps = set(), {}, SCRIPT["steps_of"](PAGE, paper)
    for folder in (f"bids/{paper}/sub-01", f"trials/{paper}"):
        Path(folder).mkdir(parents=True)
    assert sum(bool(files) for _, files in steps) >= 8
    for arguments, files in steps:
        if arguments:
            command, given = parsed(SCRIPT["at_small_size"](arguments))
            out, settings = Path(given["out"]).as_posix(), parse_assignments(given["assignments"])
            assert out not in written
            names = []
            if command in ("simulate", "bench", "train"):
                path = find_recipe(given.get("recipe") or given["source"])
                values = with_overrides(read_recipe(path), path.parent, given.get("data"), overrides=settings)
                recipes[out] = parse_recipe(values)[0]
                assert not given.get("data") or Path(given["data"]).as_posix() in written
                names = ["subjects.csv", *(["sentences.csv"] if recipes[out].sentences else [])]
            elif command == "post-train":
                PostTraining(**settings)
            else:
                source, name = given["source"], given.get("analysis")
                assert source in written or (name not in OF_TABLES and "/".join(source.split("/")[:2]) in written)
                assert name not in OF_MIBRAIN or given["checkpoint"] in written
                assert settings.get("channels", out) in {out, *written}
                names = check_analysis(name, source, settings, recipes) if name else []
            written |= {out, *(f"{out}/{name}" for name in names)}
        assert set(files) <= written


def test_the_script_adds_the_options_that_the_page_gives():
    assert [start for start, options in SCRIPT["SMALL"].items() if f"| `{start}` | `{options}` |" not in PAGE] == []


def test_every_analysis_is_documented(project):
    pages = "".join((project / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("analyses", "mibrain"))
    assert [name for name in NAMES if f"| `{name}` |" not in pages] == []
