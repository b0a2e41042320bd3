"""The site's reference pages, as reStructuredText. A new public name, command or decoder needs no edit here."""

import inspect
import json
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import typer
from sphinx.ext.napoleon import Config, GoogleDocstring

import neurozoo as nz
from neurozoo.cli import app
from neurozoo.decoders.registry import find_architecture


def reference_pages() -> dict[str, str]:
    """The text of each page by its file name, in the order of the sidebar."""
    modules = {"neurozoo": nz}
    modules |= {f"neurozoo.{name}": value for name, value in public_members(nz).items() if inspect.ismodule(value)}
    pages = {name: module_page(name, module) for name, module in modules.items()}
    return pages | {"command-line": command_line_page(), "networks": networks_page()}


def heading(text: str, underline: str) -> str:
    return f"{text}\n{underline * len(text)}"


def page(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts)) + "\n"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["   * - " + "\n     - ".join(row) for row in [header, *rows]]
    return "\n".join([".. list-table::", "   :header-rows: 1", "", *lines]) if rows else ""


# The Python API


def public_members(module: ModuleType) -> dict[str, Any]:
    names = getattr(module, "__all__", None)
    if names is None:  # the functions that it defines, and those that it passes on with `import name as name`
        passed_on = re.findall(r"import (\w+) as \1\b", inspect.getsource(module))
        functions = inspect.getmembers(module, inspect.isfunction)
        names = [name for name, value in functions if value.__module__ == module.__name__] + passed_on
    return {name: getattr(module, name) for name in sorted(names, key=str.lower) if not name.startswith("_")}


def public_methods(cls: type) -> list[str]:
    """The methods and properties that neurozoo defines, in this class or in a base class."""
    our_classes = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == "neurozoo"]
    library_names = {name for base in cls.__mro__ if base not in our_classes for name in vars(base)}
    names = set()
    for base in our_classes:
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(
                member, classmethod | staticmethod | property | cached_property
            )
            # A hook such as `training_step` is for the library to call. Show it only if we have documented it.
            is_plain_hook = name in library_names and not member.__doc__
            if is_method and not is_plain_hook and not name.startswith(("_", "model_post_init")):
                names.add(name)
    return sorted(names)


def member_entry(name: str, value: Any) -> str:
    if inspect.isclass(value):
        entry = f".. {'autoexception' if issubclass(value, BaseException) else 'autoclass'}:: {name}"
        for method in public_methods(value):
            is_property = isinstance(inspect.getattr_static(value, method), property | cached_property)
            entry += f"\n\n   .. {'autoproperty' if is_property else 'automethod'}:: {method}"
        return entry
    if callable(value):
        return f".. autofunction:: {name}"
    contents = ", ".join(map(str, value)) if isinstance(value, tuple | list | dict) else repr(value)
    return f".. py:data:: {name}\n\n   ``{textwrap.shorten(contents, 400, placeholder=' ...')}``"


def module_page(public_name: str, module: ModuleType) -> str:
    # Autodoc imports a module by its name, and a public name such as `neurozoo.plots` can be only an attribute.
    sys.modules.setdefault(public_name, module)
    members = {name: value for name, value in public_members(module).items() if not inspect.ismodule(value)}
    entries = [member_entry(name, value) for name, value in members.items()]
    return page([heading(public_name, "="), f".. automodule:: {public_name}", *entries])


# The command line


def help_text(text: str) -> str:
    """Help is plain text, in which only backticks are markup."""
    pieces = re.split(r"(`[^`]+`)", " ".join(text.split()))
    return "".join(piece if piece.startswith("`") else re.sub(r"([\\*_|])", r"\\\1", piece) for piece in pieces)


def command_sections(context: typer.Context) -> Iterator[str]:
    command = context.command
    yield heading(context.command_path, "-")
    yield from map(help_text, (command.help or "").split("\n\n"))
    yield f".. code-block:: text\n\n   {' '.join([context.command_path, *command.collect_usage_pieces(context)])}"
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    yield table(["Argument or flag", "Meaning"], [[f"``{flag}``", help_text(text)] for flag, text in records])
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_sections(typer.Context(subcommand, parent=context, info_name=name))


def command_line_page() -> str:
    introduction = "This page lists every command and its flags. Add `--help` to a command to print the same text."
    context = typer.Context(typer.main.get_command(app), info_name="neurozoo")
    return page([heading("Command line", "="), introduction, *command_sections(context)])


# The zoo


def as_setting(value: Any) -> str:
    """A value as you would write it in a recipe."""
    return f"``{json.dumps(value, ensure_ascii=False, default=str)}``"


def network_section(name: str) -> Iterator[str]:
    architecture = find_architecture(name)
    yield heading(name, "-")
    facts = {"Paper": architecture.paper, "Needs": architecture.needs}
    yield " ".join(f"**{label}:** {text}." for label, text in facts.items() if text)
    docstring = inspect.cleandoc(architecture.build.__doc__ or "")
    yield str(GoogleDocstring(docstring, Config(napoleon_use_ivar=True, napoleon_use_param=False)))

    # An argument without a default, such as `n_channels`, comes from the data. So do `sfreq` and the like.
    arguments, _ = architecture.settings()
    yield table(["Argument", "Default"], [[f"``{key}``", as_setting(value)] for key, value in arguments.items()])
    training = {key: value for key, value in architecture.defaults.items() if key not in arguments}
    yield table(["Training setting", "Default"], [[f"``{key}``", as_setting(value)] for key, value in training.items()])


def networks_page() -> str:
    introduction = (
        "This page lists every decoder of the zoo, with the arguments of its network and its own training settings. "
        "Pass either kind to `nz.create_decoder`, or write it in the decoder's entry in a recipe. "
        "A training setting that is not listed has its general default: see :doc:`/docs/recipes`. "
        "The numbers of channels, samples and classes come from the data."
    )
    sections = [part for name in nz.list_decoders() for part in network_section(name)]
    return page([heading("Networks", "="), introduction, *sections])
