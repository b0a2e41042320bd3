"""A program that was written against a release keeps working.

`released_surface.txt` has one line for each thing that a release offered. Lines are added and never removed.
To add those of a new release, run this file: `python tests/promises/test_public_surface.py`.
"""

import importlib
import inspect
from pathlib import Path

import pydantic
import pytest
import typer

import neurozoo as nz
from neurozoo.api.analyze import NAMES as ANALYSES
from neurozoo.callbacks.named import CALLBACKS
from neurozoo.checkpoints.card import Card
from neurozoo.cli import app
from neurozoo.data.splits import Protocol
from neurozoo.datasets.registry import DATASETS
from neurozoo.decoders.registry import find_architecture
from neurozoo.io.reading import Reading
from neurozoo.language.factory import METHODS
from neurozoo.language.mandarin.ngram_search import Search
from neurozoo.language.mandarin.smoothing import Smoothing
from neurozoo.preprocessing.presets import PRESETS, STEPS
from neurozoo.sweep.channel_contribution import Contribution
from neurozoo.sweep.recipe.schema import DecoderOptions, Recipe
from neurozoo.sweep.recipe.sentences import Sentences
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.targets.features import OF_SOUND, OF_WORDS
from neurozoo.training.settings import Training

RELEASED = Path(__file__).with_name("released_surface.txt")
MODULES = ("analysis", "callbacks", "language", "metrics", "online", "plots", "preprocessing")
IMPORT_PATHS = ("neurozoo.cli:app", "neurozoo.cli:main", "neurozoo.online:Session", "neurozoo.language:Lexicon")
# A decoder's other methods are for Lightning and for the kinds of decoder to call.
DECODER_METHODS = """datamodule default_callbacks embed evaluate fit forward load_from_checkpoint n_classes predict
    probabilities push_to_hub read save_pretrained speed trained_on training_loss""".split()
KEYS = {
    "recipe key": Recipe,
    "training setting": Training,
    "decoder entry": DecoderOptions,
    "split setting": Protocol,
    "reading option": Reading,
    "slurm key": Slurm,
    "sentences key": Sentences,
    "contribution setting": Contribution,
    "model card field": Card,
    "n-gram search setting": Search,
    "n-gram smoothing setting": Smoothing,
    **{f"sentence decoder {name}": kind for name, kind in METHODS.items()},
    **{f"encoder {name}": kind for name, kind in (OF_SOUND | OF_WORDS).items()},
    **{f"step {name}": kind for name, kind in STEPS.items()},
    **{f"preset {name}": function for name, function in PRESETS.items()},
    **{f"callback {name}": kind for name, kind in CALLBACKS.items()},
}


def is_plain(value):
    if isinstance(value, tuple):
        return all(map(is_plain, value))
    return value is None or isinstance(value, str | int | float)


def parameter_lines(name, function):
    """The name itself; each parameter with its place and its default; and which parameters must be given."""
    yield name
    if inspect.isclass(function) and issubclass(function, pydantic.BaseModel):
        for key, field in function.model_fields.items():
            yield f"{name}: {key}"
            if field.is_required():
                yield f"{name}: requires {key}"
            elif is_plain(field.default):
                yield f"{name}: {key}={field.default!r}"
        return
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return
    parameters = list(
        inspect.signature(function.__init__ if inspect.isclass(function) else function).parameters.values()
    )
    for place, parameter in enumerate(p for p in parameters if p.name != "self"):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            if not inspect.isclass(function) or inspect.isfunction(function.__init__):
                yield f"{name}: {parameter.kind.description}"
            continue
        yield f"{name}: {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name}: {parameter.name} in place {place}"
        if parameter.default is parameter.empty:
            yield f"{name}: requires {parameter.name}"
        elif is_plain(parameter.default):
            yield f"{name}: {parameter.name}={parameter.default!r}"


def method_names(kind):
    if kind is nz.Decoder:
        return DECODER_METHODS
    ours = [base for base in kind.__mro__ if base.__module__.startswith("neurozoo.")]
    theirs = {name for base in kind.__mro__ if base not in ours for name in vars(base)}
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    return sorted(name for name in names - theirs if hasattr(kind, name))


def python_lines():
    modules = {"nz": nz} | {f"nz.{name}": getattr(nz, name) for name in MODULES}
    for prefix, module in modules.items():
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        drawn = [name for name in functions if name in nz.analysis.__all__ or name == "save_figure"]
        for name in getattr(module, "__all__", drawn):
            value = getattr(module, name)
            yield from parameter_lines(f"{prefix}.{name}", value)
            for method in method_names(value) if inspect.isclass(value) else ():
                yield from parameter_lines(f"{prefix}.{name}.{method}", getattr(value, method))
    mibrain = find_architecture("mibrain").module
    search = type(nz.load_pretrained("sentence.mandarin").incremental())
    for owner, kind, methods in [
        ("mibrain", mibrain, ["add_subject", "pretrain"]),
        ("incremental search", search, ["best", "feed", "finish", "reset"]),
    ]:
        for method in methods:
            yield from parameter_lines(f"{owner}.{method}", getattr(kind, method))
    for path in IMPORT_PATHS:
        module, name = path.split(":")
        if hasattr(importlib.import_module(module), name):
            yield f"import {path}"


def command_lines(name, command):
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        for flag in [*parameter.opts, *parameter.secondary_opts]:
            shown = f"argument {arguments.index(parameter)}" if parameter in arguments else flag
            yield f"{name}: {shown}"
            if parameter.required:
                yield f"{name}: requires {shown}"
            elif is_plain(parameter.default):
                yield f"{name}: {shown}={parameter.default!r}"
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {child}", subcommand)


def name_lines():
    for name in nz.list_decoders():
        architecture = find_architecture(name)
        yield f"decoder {name}"
        arguments, _ = architecture.settings()
        yield from (f"decoder {name}: {key}" for key in [*arguments, *architecture.training_keys])
    for name, loader in DATASETS.items():
        yield from parameter_lines(f"data set {name}", loader)
    for name, kind in KEYS.items():
        yield from parameter_lines(name, kind)
    yield from (f"recipe {name}" for name in nz.list_recipes())
    yield from (f"checkpoint {name}" for name in nz.list_checkpoints())
    yield from (f"analysis {name}" for name in ANALYSES)


def current_surface():
    return {*python_lines(), *command_lines("neurozoo", typer.main.get_command(app)), *name_lines()}


def broken_promises(released, current):
    """What is gone, and what a released function now requires that it did not."""
    gone = {line for line in released - current if ": requires " not in line}
    required = {line for line in current - released if ": requires " in line and line.split(": ")[0] in released}
    return sorted(gone | required)


@pytest.fixture(scope="module")
def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


def test_everything_that_was_released_is_still_there(released):
    assert broken_promises(released, current_surface()) == []


def test_a_lost_or_newly_required_parameter_is_noticed(released, monkeypatch):
    def leaderboard(table, metric="f1"): ...

    assert nz.leaderboard
    monkeypatch.setattr(nz, "leaderboard", leaderboard)
    broken = broken_promises(released, current_surface())
    assert {"nz.leaderboard: results", "nz.leaderboard: requires table"} <= set(broken)


if __name__ == "__main__":
    earlier = RELEASED.read_text(encoding="utf-8").splitlines() if RELEASED.exists() else []
    RELEASED.write_text("\n".join(sorted({*earlier, *current_surface()})) + "\n", encoding="utf-8")
