"""How many threads to compute with. `docs/performance.md` has the measurements."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import torch
from lightning import Callback, LightningModule, Trainer
from threadpoolctl import ThreadpoolController
from torch.utils.hooks import RemovableHandle

from neurozoo.training.cores import allowed_cores, free_cores

# A thread pays off only if each step gives it this many numbers: the batch, parameters, and outputs of layers.
VALUES_PER_THREAD = 750_000
SECONDS_BETWEEN_LOOKS = 2.0

_fixed: ContextVar[bool] = ContextVar("threads_are_fixed", default=False)
_most: ContextVar[int | None] = ContextVar("most_threads", default=None)


def most_threads() -> int:
    """What torch would use if it were left alone, but no more than the cores that this process is allowed."""
    return _most.get() or min(torch.get_num_threads(), allowed_cores())


def available_threads() -> int:
    """`most_threads`, without the cores that other processes are using."""
    return 1 if most_threads() == 1 else min(most_threads(), free_cores())


@cache
def _linear_algebra() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def limited_threads(threads: int | None) -> Iterator[None]:
    """Compute with this many threads. With None, use the free cores, and let each fit take what suits its network."""
    if threads is None and _fixed.get():
        yield
        return
    before, count = torch.get_num_threads(), threads or available_threads()
    most, fixed = _most.set(most_threads()), _fixed.set(threads is not None)
    torch.set_num_threads(count)
    try:
        with _linear_algebra().limit(limits=count):
            yield
    finally:
        torch.set_num_threads(before)
        _most.reset(most)
        _fixed.reset(fixed)


class ThreadChooser(Callback):
    """Keeps the threads of a fit to what its network can use and to the cores that are free, as that changes.

    The network's size is counted in the first step. A small one stays on one thread, so that its result does not depend
    on what else the machine is doing. Use it inside `limited_threads`, which puts the number back.
    """

    def __init__(self) -> None:
        self._values, self._next_look = 0, 0.0
        self._hooks: list[RemovableHandle] = []

    @staticmethod
    def is_needed(module: LightningModule, device: torch.device) -> bool:
        """A decoder that is solved in one go takes no steps, and uses all the free cores."""
        takes_steps = not getattr(module, "is_closed_form", False)
        return takes_steps and device.type == "cpu" and not _fixed.get() and most_threads() > 1

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        torch.set_num_threads(1)

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, batch: object, batch_idx: int) -> None:
        if not self._values:
            fields = batch.values() if isinstance(batch, dict) else ()
            tensors = [*pl_module.parameters(), *(field for field in fields if isinstance(field, torch.Tensor))]
            self._values = 1 + sum(tensor.numel() for tensor in tensors)
            self._hooks = [torch.nn.modules.module.register_module_forward_hook(self._count)]

    def _count(self, layer: torch.nn.Module, inputs: object, output: object) -> None:
        first = output[0] if isinstance(output, tuple) and output else output
        self._values += first.numel() if isinstance(first, torch.Tensor) else 0

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *step: object) -> None:
        self._stop_counting()
        if (useful := self._values // VALUES_PER_THREAD) > 1 and time.monotonic() > self._next_look:
            torch.set_num_threads(min(useful, available_threads()))
            self._next_look = time.monotonic() + SECONDS_BETWEEN_LOOKS

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        self._stop_counting()

    def _stop_counting(self) -> None:
        while self._hooks:
            self._hooks.pop().remove()
