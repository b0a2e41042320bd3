"""scikit-learn's classifiers and pipelines as decoders."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.estimator import EstimatorDecoder, EstimatorNetwork
from neurozoo.decoders.registry import register_finder
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json, arguments_of, check_names, plain
from neurozoo.training.settings import Training
from neurozoo.user_code.hashing import object_digest
from neurozoo.user_code.sending import Portable


def is_estimator(value: object) -> bool:
    """Whether it is an estimator of scikit-learn's kind, or the class of one."""
    return hasattr(value, "fit") and hasattr(value, "get_params")


class EstimatorBuilder:
    """Gives a network that holds a fresh clone of the estimator, with any of its parameters changed."""

    def __init__(self, estimator: Any) -> None:
        self._portable = Portable(estimator)

    @property
    def estimator(self) -> Any:
        return self._portable.value

    def __call__(self, n_channels: int, n_times: int, n_classes: int, **parameters: object) -> EstimatorNetwork:
        from sklearn.base import clone

        return EstimatorNetwork(clone(self.estimator).set_params(**parameters), n_classes)


@dataclass(frozen=True)
class EstimatorArchitecture(Architecture):
    """Its arguments are the estimator's parameters, under the names that `set_params` has for them."""

    build: EstimatorBuilder

    @property
    def built_in(self) -> bool:
        return False

    def settings(self, *changes: Mapping[str, object]) -> tuple[Json, Training]:
        # A parameter may share its name with a training setting, as the `loss` of SGDClassifier does.
        names, merged = self.build.estimator.get_params(), {k: v for change in changes for k, v in change.items()}
        check_names(f"{self.name} setting", merged.keys() - Training.model_fields.keys(), [*names, *self.training_keys])
        _, config = super().settings({key: value for key, value in merged.items() if key not in names})
        return plain({key: value for key, value in merged.items() if key in names}, f"A setting of {self.name}"), config


@register_finder
def _find_estimator(decoder: Any) -> Architecture | None:
    if inspect.isfunction(decoder) and _needs_no_sizes(decoder):
        try:
            decoder = decoder()
        except Exception as error:
            raise NeurozooError(f"{decoder.__name__}() failed: {type(error).__name__}: {error}") from error
    if not is_estimator(decoder):
        return None
    from sklearn.base import clone

    try:
        estimator = clone(decoder() if inspect.isclass(decoder) else decoder)
    except (TypeError, RuntimeError) as error:
        raise NeurozooError(f"Every run needs a fresh clone of {decoder!r:.80}, but that fails: {error}") from error
    name = _steps_name(estimator)
    kind = estimator.__sklearn_tags__().estimator_type if hasattr(estimator, "__sklearn_tags__") else None
    if kind not in ("classifier", None) or not hasattr(estimator, "predict"):
        raise NeurozooError(f"{name} is not a classifier. End the pipeline with one, such as LogisticRegression.")
    return EstimatorArchitecture(name, EstimatorBuilder(estimator), EstimatorDecoder, {"scaling": "none", "epochs": 1})


def _needs_no_sizes(function: Any) -> bool:
    """Such a function cannot build a network, but it may give a pipeline."""
    parameters, takes_any_name = arguments_of(function)
    all_optional = all(parameter.default is not parameter.empty for parameter in parameters.values())
    return all_optional and not takes_any_name and not parameters.keys() & {"n_channels", "n_classes"}


def _steps_name(estimator: Any) -> str:
    """Such as `CSP + LinearDiscriminantAnalysis`."""
    if hasattr(estimator, "steps"):
        return " + ".join(_steps_name(step) for _, step in estimator.steps if step not in (None, "passthrough"))
    function_name = getattr(getattr(estimator, "func", None), "__name__", "")  # of a FunctionTransformer
    if function_name.isidentifier():
        return function_name
    inner = getattr(estimator, "estimator", None)
    return type(estimator).__name__ + (f"({_steps_name(inner)})" if is_estimator(inner) else "")


def with_distinct_labels(entries: list[Json]) -> list[Json]:
    """A recipe's decoders, in which estimators with the same steps are labelled by the parameters that differ."""
    namesakes: dict[str, list[int]] = {}
    for place, entry in enumerate(entries):
        if is_estimator(entry["name"]) and not inspect.isclass(entry["name"]) and not entry.get("label"):
            namesakes.setdefault(_steps_name(entry["name"]), []).append(place)
    labels: dict[int, str] = {}
    for name, places in namesakes.items():
        if len(places) > 1:
            differences = _differences([entries[place]["name"].get_params() | entries[place] for place in places])
            if len(set(differences)) < len(places) or max(map(len, differences)) > 80:
                differences = [str(number + 1) for number in range(len(places))]
            labels |= {place: f"{name} ({text})" for place, text in zip(places, differences, strict=True)}
    return [entry | {"label": labels[place]} if place in labels else entry for place, entry in enumerate(entries)]


def _differences(settings: list[Json]) -> list[str]:
    """For each group of settings, the simple values that are not the same in all, as `C=0.1`."""
    keys = [key for key in settings[0] if len({object_digest(group.get(key)) for group in settings}) > 1]
    keys = [key for key in keys if all(isinstance(group.get(key), str | int | float | None) for group in settings)]
    return [", ".join(f"{re.sub('.*__', '', key)}={group.get(key)}" for key in keys) for group in settings]
