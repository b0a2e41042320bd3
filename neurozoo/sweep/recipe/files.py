"""Recipes as YAML: the shipped ones, anyone's file, and values typed after `--set`."""

import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import ClassVar

import yaml

from neurozoo.errors import NeurozooError, unknown
from neurozoo.io.text import read_text
from neurozoo.settings import Json

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000

_PACKAGE = Path(__file__).parents[2]
# The wheel carries the recipes inside the package; a checkout keeps them beside it.
SHIPPED = _PACKAGE / "recipes" if (_PACKAGE / "recipes").is_dir() else _PACKAGE.parent / "recipes"
CATALOGUE_RECIPES = SHIPPED / "catalogue"


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number and `01`, `no` or `1:30` as text, and refuses a repeated key."""

    yaml_implicit_resolvers: ClassVar[dict[str | None, list[tuple[str, re.Pattern[str]]]]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, object]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                raise yaml.MarkedYAMLError(problem="this key is repeated, or is not text", problem_mark=key.start_mark)
            seen.add(key.value)
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def _check_size_and_depth(value: object, source: str) -> None:
    """Count values as they will be copied, since a few aliases can stand for billions."""
    level, count = [value], 0
    for _ in range(MAX_DEPTH):
        containers = [
            item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)
        ]
        count += sum(map(len, containers))
        if count > MAX_VALUES:
            raise NeurozooError(f"{source} holds more than {MAX_VALUES:,} values. Make it smaller.")
        level = [item for container in containers for item in container]
        if not level:
            return
    raise NeurozooError(f"{source} is nested more than {MAX_DEPTH} deep. Use fewer levels.")


def parse_yaml(text: str, source: str) -> object:
    """The value that `text` holds. `source` says in error messages where the text comes from."""
    try:
        value = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise NeurozooError(f"{source}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise NeurozooError(f"{source}: not valid YAML: {error}") from None
    except RecursionError:
        raise NeurozooError(f"{source} is nested more than {MAX_DEPTH} deep. Use fewer levels.") from None
    _check_size_and_depth(value, source)
    return value


def list_recipes() -> list[str]:
    """List the recipes that come with neurozoo.

    Returns:
        Their names in alphabetical order. `run_recipe` and `neurozoo bench` take any of them.
    """
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def is_recipe_name(source: str) -> bool:
    """Whether a command's source is meant as a recipe, and not as data."""
    path = Path(source).expanduser()
    return path.suffix in (".yaml", ".yml") or not (path.suffix or path.exists())


def find_recipe(recipe: str | os.PathLike[str]) -> Path:
    path = Path(recipe).expanduser()
    if path.is_file():
        return path
    if str(recipe) in list_recipes():
        return SHIPPED / f"{recipe}.yaml"
    if path.suffix in (".yaml", ".yml") or len(path.parts) > 1:
        raise NeurozooError(f"The recipe file {recipe} does not exist.")
    raise unknown("recipe", str(recipe), list_recipes())


def find_training_recipe(source: str) -> Path | None:
    """The recipe of a catalogue checkpoint, or any other recipe. It is None if `source` is data."""
    catalogue_recipe = CATALOGUE_RECIPES / f"{Path(source).name}.yaml"
    if catalogue_recipe.is_file() and not Path(source).is_file():
        return catalogue_recipe
    return find_recipe(source) if is_recipe_name(source) else None


def read_recipe(path: Path) -> Json:
    recipe = parse_yaml(read_text(path, MAX_BYTES), str(path))
    if not isinstance(recipe, dict):
        raise NeurozooError(f"{path} is not a recipe: it must be a YAML mapping, such as 'decoders: [eegnet]'.")
    return recipe


def parse_assignment(text: str) -> tuple[str, object]:
    """`KEY=VALUE`, with the value read as YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise NeurozooError(f"Write a setting as KEY=VALUE, such as epochs=5. You wrote {text!r}.")
    return key.strip(), parse_yaml(value, f"The value of {key}")
