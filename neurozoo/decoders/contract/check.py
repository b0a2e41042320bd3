"""`check_decoder`."""

from typing import Any

from lightning.pytorch.utilities.seed import isolate_rng

from neurozoo.decoders.architecture import Builder
from neurozoo.decoders.contract.classifiers import BreachError, Contract
from neurozoo.decoders.contract.on_device import DeviceCheck, places
from neurozoo.decoders.contract.sequences import SequenceContract
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError
from neurozoo.settings import lists_keywords
from neurozoo.training.settings import Training


@lists_keywords(Training)
def check_decoder(
    architecture: str | Builder,
    n_channels: int = 4,
    n_times: int = 128,
    *,
    verbose: bool = True,
    second_device: bool = True,
    **settings: Any,
) -> None:
    """Try a decoder on random signals. If anything is wrong, one `NeurozooError` lists all of it.

    It must give logits of the right shape, also for one channel and for odd and short windows (or
    refuse those with a `ValueError` that gives its limit); use every parameter; treat trials
    independently; overfit a small batch; repeat itself from a seed; and survive a checkpoint.
    A network for sentences must also give the same output however much padding follows a trial.
    Last, it is fitted, resumed, fine-tuned, run and saved on a stand-in for a GPU, which needs no real one.

    Args:
        architecture: A decoder's name, or a network's class or function.
        n_channels: The number of channels of the random signals.
        n_times: The number of samples of each trial.
        verbose: Whether to print a line when every check passes, and the lines at which training waits for a GPU.
        second_device: Whether to try it on the stand-in GPU.
        settings: The network's own arguments, and any of the training settings below.
    """
    resolved = find_architecture(architecture)
    if not resolved.module.can_be_saved:
        raise NeurozooError(f"{resolved.name} is no network. For an estimator, use scikit-learn's check_estimator.")
    kind = SequenceContract if resolved.module.gives_sentences else Contract
    contract = kind(resolved, n_channels, n_times, settings)
    device_check = DeviceCheck(contract)
    checks = contract.checks() | ({"On a GPU": device_check.run} if second_device else {})
    problems = []
    with isolate_rng():
        for number, (context, check) in enumerate(checks.items()):
            try:
                check()
            except Exception as error:
                explained = isinstance(error, BreachError | NeurozooError)
                problems.append(f"- {context}: {error if explained else f'it raised {type(error).__name__}: {error}'}")
                if number == 0:
                    break  # the rest would only say it again
    if problems:
        raise NeurozooError("\n".join([f"{contract.architecture.name} breaks the decoder contract.", *problems]))
    if verbose:
        print(f"{contract.architecture.name} passes all {len(checks)} checks.")
        if device_check.waits:
            print(f"On a GPU it would train faster without these waits for the device: {places(device_check.waits)}.")
