"""The table of data sets, for `neurozoo list`."""

import ast
import inspect
import sys

from neurozoo.api.startup.zoo_index import PACKAGE


def describe_datasets() -> list[tuple[str, str]]:
    """The name of each data set, and the first line of its docstring."""
    # Nobody can have registered a data set before the registry is imported.
    docstrings = None if "neurozoo.datasets.registry" in sys.modules else docstrings_in_source()
    if docstrings is None:
        from neurozoo.datasets.registry import DATASETS

        docstrings = {name: inspect.getdoc(load) or "" for name, load in DATASETS.items()}
    return [(name, docstring.partition("\n")[0]) for name, docstring in sorted(docstrings.items())]


def docstrings_in_source() -> dict[str, str] | None:
    """The docstrings of our own data sets, read from their files, because importing those needs MNE and pandas.

    It is None if a file registers a data set in any other way than by `@register_dataset("name")` on a function.
    """
    docstrings = {}
    for path in (PACKAGE / "datasets").rglob("[!.]*.py"):
        source = path.read_bytes()
        n_calls = source.count(b"register_dataset(") - source.count(b"def register_dataset(")
        functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)] if n_calls else []
        for function in functions:
            for decorator in function.decorator_list:
                match decorator:
                    case ast.Call(ast.Name("register_dataset"), [ast.Constant(str(name)), *_]):
                        docstrings[name] = ast.get_docstring(function) or ""
                        n_calls -= 1
        if n_calls:
            return None
    return docstrings
