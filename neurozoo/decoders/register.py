"""`register`: giving a network a name and default settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, overload

from neurozoo.decoders.architecture import Architecture, Builder, DecoderKind
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.lightning_hooks import defines
from neurozoo.decoders.registry import add_architecture
from neurozoo.decoders.self_training import SelfTrainingDecoder
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.settings import arguments_of, lists_keywords
from neurozoo.training.settings import Training

Network = TypeVar("Network", bound=Builder)


def describe_network(build: Builder, name: str | None = None, module: DecoderKind | None = None) -> Architecture:
    """The architecture of a network class or function, with no defaults.

    It decodes sentences if its name says so, or if it is sized without `n_times`. Otherwise it is a classifier, unless
    it meets ragged trials.
    """
    name = name or getattr(getattr(build, "func", build), "__name__", type(build).__name__)
    if module is not None:
        return Architecture(name, build, module)
    parameters, takes_any_name = arguments_of(build)
    takes_any_length = {"n_channels", "n_classes"} <= parameters.keys() and not (
        takes_any_name or "n_times" in parameters
    )
    if name.endswith(("_ctc", "_ctc_small")) or takes_any_length:
        return Architecture(name, build, SequenceDecoder)
    architecture = Architecture(name, build, Decoder)
    if architecture.built_in:
        return architecture
    # What a function gives is known only once it has been called.
    inner = getattr(build, "func", build)
    may_train_itself = not isinstance(inner, type) or defines(inner, "training_step")
    return Architecture(
        name, build, SelfTrainingDecoder if may_train_itself else Decoder, sentence_module=SequenceDecoder
    )


@overload
def register(build: Network, /, name: str | None = None, **options: Any) -> Network: ...
@overload
def register(build: str | None = None, /, **options: Any) -> Callable[[Network], Network]: ...
@lists_keywords(Training)
def register(
    build: Builder | str | None = None,
    /,
    name: str | None = None,
    *,
    paper: str = "",
    needs: str = "",
    module: DecoderKind | None = None,
    **defaults: Any,
) -> object:
    """Give a network class or function a name in the zoo.

    Write `@register`, `@register("name", lr=3e-4)` or `register(MyNet, "name", width=64)`.

    Args:
        build: The network's class or function. When `register` is used as a decorator, this is the name.
        name: The name for `create_decoder` and recipes. Without it, that of the class or function is used.
        paper: The paper that it comes from, for `neurozoo list`.
        needs: What it needs beyond labelled trials, such as a GPU, for `neurozoo list`.
        module: The kind of decoder that trains it. Without it, that is `SequenceDecoder` for a network that takes
            no `n_times` or whose name ends in `_ctc`, and else `Decoder`.
        defaults: The network's own arguments, and any of the training settings below.
    """
    if build is None or isinstance(build, str):
        return lambda target: register(target, build or name, paper=paper, needs=needs, module=module, **defaults)
    add_architecture(replace(describe_network(build, name, module), defaults=defaults, paper=paper, needs=needs))
    return build
