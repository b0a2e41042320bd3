"""A stand-in for a GPU, which shows on a CPU what would fail or wait on a real one.

Every tensor stays an ordinary CPU tensor, so every operation runs and gives the CPU's result. The stand-in only
remembers which memory is on the device, and applies the rules of CUDA and MPS to each call of a torch function.
It knows nothing of kernels, mixed precision or speed, and it does not look into the backward pass.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from weakref import WeakSet

import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch import Tensor
from torch.overrides import TorchFunctionMode

from neurozoo.decoders.contract import device_rules as rules
from neurozoo.decoders.contract.device_rules import tensors_in

# Torch knows this type's name, and no library that we use treats it specially.
DEVICE = torch.device("ipu", 0)
LIBRARIES = ("torch", "lightning", "lightning_utilities", "torchmetrics", "contextlib")


class DeviceError(Exception):
    """A GPU would refuse this call."""


class Call(NamedTuple):
    """A call of a torch function, with the nearest line outside torch and Lightning that led to it."""

    function: str
    place: str
    in_training_step: bool


class SecondDevice(TorchFunctionMode):
    """The state of the stand-in. `second_device` makes one.

    Attributes:
        device: The device to move tensors to.
        waits: How often each call made the host wait for the device. Lightning's own calls are left out.
        uploads: How often each call copied from the host with blocking, which also waits.
        doubles: The calls that put float64 on the device, which MPS refuses.
        missing_on_mps: The calls of operations that MPS does not have.
    """

    device = DEVICE

    def __init__(self) -> None:
        super().__init__()
        self.waits: Counter[Call] = Counter()
        self.uploads: Counter[Call] = Counter()
        self.doubles: Counter[Call] = Counter()
        self.missing_on_mps: Counter[Call] = Counter()
        self._memory: WeakSet[object] = WeakSet()

    def strategy(self) -> SingleDeviceStrategy:
        """A new value for the `strategy` of a `Trainer` or of `fit`, which trains on the stand-in."""
        return SingleDeviceStrategy(DEVICE, accelerator=_Accelerator())

    def waits_in_training_steps(self) -> Counter[Call]:
        """The waits and blocking copies from the moment a training batch is fetched until its step has ended."""
        return Counter({call: count for call, count in (self.waits + self.uploads).items() if call.in_training_step})

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = rules.name_of(function), dict(kwargs or {})
        if name in rules.PLACE_QUERIES and args and self._holds(args[0]):
            return {"device": DEVICE, "is_cpu": False, "get_device": 0}[name]
        if name == "is_cuda" and self._holds(args[0]):  # for code that calls `.cuda()` only if this is true
            return next(_modules_on_stack())[0].partition(".")[0] not in LIBRARIES
        if name == "type" and not kwargs:
            return self._typed(*args)
        if name == "cuda":
            return self._transfer("to", (args[0], DEVICE), {"non_blocking": kwargs.get("non_blocking", False)})
        if name in rules.IGNORED:
            return function(*args, **kwargs)
        if name in ("to", "cpu", "type_as"):
            return self._transfer(name, args, kwargs)
        inputs = list(tensors_in((args, kwargs)))
        on_device = [tensor for tensor in inputs if self._holds(tensor)]
        target = None if kwargs.get("device") is None else _is_stand_in(kwargs["device"])
        if not on_device and not target:
            return function(*args, **kwargs)
        if target:
            kwargs["device"] = "cpu"
        elif target is None:
            target = rules.result_is_on_device(name, args, self._holds)
        if refusal := rules.refusal(name, args, kwargs, self._holds):
            raise DeviceError(f"{refusal}, at {_caller(name).place}")
        generator = kwargs.get("generator")
        if target and generator is not None and not getattr(generator, "on_stand_in", False):
            raise DeviceError(f"`{name}` draws on the GPU from a generator of the CPU, at {_caller(name).place}")
        self._note(self.waits, name, bool(on_device) and rules.waits(name, args, kwargs, self._holds))
        self._note(self.uploads, name, target and rules.uploads(name, args, kwargs, self._holds))
        self._note(self.missing_on_mps, name, rules.is_missing_on_mps(name, args, kwargs))
        result = function(*args, **kwargs)
        if name in ("as_tensor", "asarray") and target != self._holds(result):
            result = result.clone()
        if target:
            self._keep(name, result[0] if name in rules.LENGTHS_STAY_ON_HOST else result, inputs)
        return result

    def _transfer(self, name: str, args: Any, kwargs: dict[str, Any]) -> Tensor:
        source, *options = args
        was_on_device = self._holds(source)
        target = was_on_device and name != "cpu"
        for option in (*options, *kwargs.values()):
            if isinstance(option, Tensor):
                target = self._holds(option)
            elif isinstance(option, str | torch.device) or _is_stand_in(option):
                target = _is_stand_in(option)
        non_blocking = kwargs.get("non_blocking") or any(option is True for option in options)
        result = getattr(source, name)(*map(_on_cpu, options), **{key: _on_cpu(kwargs[key]) for key in kwargs})
        if target != was_on_device:
            result = result.clone() if result is source else result
            self._note(self.uploads if target else self.waits, name, not (target and non_blocking))
        if target:
            self._keep(name, result, [source])
        return result

    def _typed(self, source: Tensor, kind: Any = None, non_blocking: bool = False) -> Tensor | str:
        """`Tensor.type`, for which a name such as `torch.FloatTensor` also says where the tensor is."""
        prefix = f"torch.{DEVICE.type}."
        if kind is None:
            return source.type().replace("torch.", prefix) if self._holds(source) else source.type()
        if isinstance(kind, torch.dtype):
            return self._transfer("to", (source, kind), {})
        device = DEVICE if str(kind).startswith(prefix) else "cpu"
        example = torch.empty(0).type(kind.replace(prefix, "torch.") if isinstance(kind, str) else kind)
        return self._transfer("to", (source, device, example.dtype, non_blocking), {})

    def _holds(self, value: object) -> bool:
        return isinstance(value, Tensor) and _memory_of(value) in self._memory

    def _keep(self, name: str, result: object, inputs: list[Tensor]) -> None:
        """Put the tensors of a result on the device, except those that are an input or a view of one."""
        for tensor in tensors_in(result):
            memory = _memory_of(tensor)
            if not any(memory is _memory_of(source) for source in inputs):
                self._memory.add(memory)
                self._note(self.doubles, name, tensor.dtype in (torch.float64, torch.complex128))

    def _note(self, calls: Counter[Call], name: str, happened: bool) -> None:
        if happened and not ((calls is self.waits or calls is self.uploads) and _is_lightnings_own()):
            calls[_caller(name)] += 1

    def _following(self, call: Callable[..., Any]) -> Callable[..., Any]:
        """TorchScript hides its operations, so its results are put where its inputs are."""

        def followed(script: Any, *args: Any, **kwargs: Any) -> Any:
            with torch._C.DisableTorchFunction():
                inputs = list(tensors_in((args, kwargs)))
                result = call(script, *args, **kwargs)
                if any(map(self._holds, inputs)):
                    self._keep("TorchScript", result, inputs)
            return result

        return followed


@contextmanager
def second_device() -> Iterator[SecondDevice]:
    """Make a stand-in GPU exist in this thread. Afterwards torch is as before, and every tensor is on the CPU.

    Yields:
        The stand-in. A call that a GPU would refuse raises `DeviceError`.
    """
    from unittest.mock import patch

    stand_in = SecondDevice()
    with ExitStack() as stack:
        stack.enter_context(torch.compiler.set_stance("force_eager"))
        stack.enter_context(patch.object(torch, "Generator", _Generator))
        stack.enter_context(patch.object(torch, DEVICE.type, torch.cpu, create=True))
        for script in (torch._C.ScriptFunction, torch._C.ScriptMethod):
            stack.enter_context(patch.object(script, "__call__", stand_in._following(script.__call__)))
        yield stack.enter_context(stand_in)


class _Accelerator(CPUAccelerator):
    def setup_device(self, device: torch.device) -> None:
        """The stand-in needs no preparation."""


class _AnyGenerator(type(torch.Generator)):  # type: ignore[misc]
    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, torch._C.Generator)


class _Generator(torch.Generator, metaclass=_AnyGenerator):
    on_stand_in: bool

    def __new__(cls, device: str | torch.device = "cpu") -> Any:
        if not _is_stand_in(device):
            return torch._C.Generator(device)
        generator = super().__new__(cls)
        generator.on_stand_in = True
        return generator

    def __init__(self, device: str | torch.device = "cpu") -> None:
        """Torch builds a generator in `__new__`."""


def _is_stand_in(device: object) -> bool:
    return type(device) is int or (isinstance(device, str | torch.device) and str(device).startswith(DEVICE.type))


def _on_cpu(option: object) -> object:
    return "cpu" if _is_stand_in(option) else option


def _memory_of(tensor: Tensor) -> object:
    """What a tensor shares with its views, and with a parameter that is made from it."""
    while torch._C._functorch.is_functorch_wrapped_tensor(tensor):
        tensor = torch._C._functorch.get_unwrapped(tensor)
    if tensor.layout != torch.strided:
        tensor = tensor._values() if tensor.is_sparse else tensor.values()
    return tensor.untyped_storage()


def _modules_on_stack() -> Iterator[tuple[str, Any]]:
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        if (module := frame.f_globals.get("__name__", "")) != __name__:
            yield module, frame


def _is_lightnings_own() -> bool:
    """Clipping counts too: it asks torch's C++ for a device, learns of the CPU, and so only seems to copy."""
    if any(module == "torch.nn.utils.clip_grad" for module, _ in _modules_on_stack()):
        return True
    packages = (module.partition(".")[0] for module, _ in _modules_on_stack())
    return next((package for package in packages if package != "torch"), "").startswith("lightning")


def _caller(function: str) -> Call:
    frames = list(_modules_on_stack())
    nearest = next((frame for module, frame in frames if module.partition(".")[0] not in LIBRARIES), frames[0][1])
    in_step = any(module.endswith(".training_epoch_loop") and at.f_code.co_name == "advance" for module, at in frames)
    return Call(function, f"{nearest.f_code.co_filename}:{nearest.f_lineno}", in_step)
