"""`help()` and the API reference say what each public function takes."""

import inspect
import re

import pytest

import neurozoo as nz
from neurozoo.settings import Settings, described_fields, lists_keywords

MODULES = [nz, nz.analysis, nz.callbacks, nz.language, nz.metrics, nz.online, nz.preprocessing]


def public_callables():
    values = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
    values |= {f"plots.{name}": value for name, value in vars(nz.plots).items() if name in nz.analysis.__all__}
    for name, value in values.items():
        if inspect.isfunction(value) or inspect.isclass(value):
            yield pytest.param(value, id=name)
        bases = value.__mro__ if inspect.isclass(value) else ()
        for method in {key for base in bases if base.__module__.startswith("neurozoo.") for key in vars(base)}:
            function = getattr(value, method, None)
            if callable(function) and not method.startswith("_") and passes_keywords_on(function):
                yield pytest.param(function, id=f"{name}.{method}")


def passes_keywords_on(function):
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in inspect.signature(function).parameters.values())


@pytest.mark.parametrize("function", sorted(public_callables(), key=lambda case: case.id))
def test_every_parameter_is_described(function):
    assert function.__doc__ and not function.__doc__.startswith(f"{function.__name__}(")
    if inspect.isclass(function) and issubclass(function, Settings):
        assert [name for name, text in described_fields(function).items() if not text] == []
    elif not inspect.isclass(function) or (inspect.isfunction(function.__init__) and not is_protocol(function)):
        signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
        names = [name for name in signature.parameters if name != "self"]
        assert [name for name in names if not re.search(rf"\b{name}\b", function.__doc__)] == []
        assert not re.search(r"^ +\w+:  (The default|It must)", function.__doc__, re.MULTILINE)


def is_protocol(kind):
    return getattr(kind, "_is_protocol", False)


def test_keywords_that_are_passed_on_are_listed_with_their_defaults():
    class Filter(Settings):
        """
        Attributes:
            low, high: An edge of the band,
                in Hz.
            order: How steep it is.
        """

        low: float
        high: float = 40
        order: int = 4

    @lists_keywords(Filter)
    def run(order=2, **settings):
        """Filter it."""

    assert run.__doc__.splitlines()[2:] == [
        "Keyword Args:",
        "    low: An edge of the band, in Hz. It must be given.",
        "    high: An edge of the band, in Hz. The default is `40`.",
    ]


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (nz.read_trials, ["unit", "pad_to", "sfreq"]),
        (nz.benchmark, ["folds", "seeds", "lr"]),
        (nz.make_splits, ["val_fraction", "pool"]),
        (nz.create_decoder, ["epochs", "freeze"]),
        (nz.Decoder.save_pretrained, ["licence"]),
        (nz.language.post_train, ["rank", "stages"]),
    ],
)
def test_help_shows_the_keywords(function, keywords):
    assert [name for name in keywords if not re.search(rf"^    {name}: \w", function.__doc__, re.MULTILINE)] == []
