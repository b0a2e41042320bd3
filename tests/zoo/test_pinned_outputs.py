"""Each network of the zoo keeps giving the output in `pinned_outputs.json` for seeded weights.

A pin is never rewritten, because checkpoints rely on it. A network that must change gains a `revision` (see
decoders/architecture.py), and its earlier form becomes one of the `VARIANTS`, with the old pin.
To add the pins that are missing, run this file: `python tests/zoo/test_pinned_outputs.py`.
"""

import hashlib
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import neurozoo as nz
from neurozoo.decoders.registry import find_architecture
from neurozoo.decoders.task import Implant, Task
from neurozoo.layers.grouped import GroupedMLP
from neurozoo.layers.sessions import SessionLayers

PINS = Path(__file__).with_name("pinned_outputs.json")
PACKAGE = Path(nz.__file__).parent
TOLERANCE = 1e-4  # as a share of the largest output; float32 rounding stays far below it

# For each class: few and narrow layers, but two blocks, so that what joins them is pinned too.
SMALL = {
    "BrainBERT": {"width": 16, "depth": 2, "heads": 2},
    "Brant": {"patch": 32, "width": 16, "hidden": 24, "depths": (2, 1), "heads": 2},
    "ConvCtc": {"width": 16, "depth": 2},
    "DuIN": {"sources": 4, "filters": 6, "depth": 2, "heads": 3, "head_width": 8, "hidden": 16},
    "GruCtc": {"width": 12, "depth": 2},
    "MASD": {"speech": "mel", "text": "phonetic"},
    "Medformer": {"width": 16, "heads": 2, "depth": 2},
    "MIBRAIN": {"width": 4, "hidden": 16},
    "ModernTCN": {"widths": (4, 6), "kernels": (7, 5), "depth": 1},
    "MultiResGRU": {"width": 8, "depth": 2, "pool": 10},
    "NeuroSketch": {"stem": 8, "widths": (12, 24), "depth": 2, "group_width": 4},
    "SACM": {"audio": "mel", "n_features": 4, "stem": 8, "width": 12, "depth": 3},
    "TransformerCtc": {"width": 16, "depth": 2, "heads": 2},
}
# Arguments that take another way through a network's code.
VARIANTS = [
    ("conv_ctc", {"causal": True}),
    ("duin", {"revision": 1}),
    ("gru_ctc", {"bidirectional": True, "keep_length": True, "learn_initial_state": False}),
    *((name, {"form": "paper"}) for name in ("medformer", "moderntcn", "multiresgru", "neurosketch")),
    ("sacm", {"linear_start": True}),
]
ZOO = [name for name in nz.list_decoders() if find_architecture(name).build.__module__.startswith("neurozoo.zoo.")]
NETWORKS = {
    " ".join([name, *(f"{key}={value}" for key, value in changes.items())]): (name, changes)
    for name, changes in [*((name, {}) for name in ZOO), *VARIANTS]
}
CASES = [*NETWORKS, "SessionLayers", "GroupedMLP"]  # these two layers are in no network of the zoo

IMPLANT = Implant(
    channels=list("abcde"),
    regions=["STG", "STG", "MTG", "ITG", "IFG"],
    positions=[(10.0 * place, -20.0, 30.0 - 7 * place) for place in range(5)],
)
TASK = Task(n_channels=5, n_times=230, n_classes=4, sfreq=200.0, implants={"s01": IMPLANT})


def seeded(name, shape):
    """Values between -1 and 1 that follow from `name` alone, on any platform and with any version of any library."""
    draws = np.frombuffer(hashlib.shake_256(name.encode()).digest(2 * int(np.prod(shape))), "<i2")
    return torch.from_numpy(draws.astype(np.float32) / 2**15).reshape(shape)


def with_seeded_weights(network):
    """No gain is one and no bias is zero, so no layer is neutral."""
    for name, tensor in network.state_dict().items():
        if tensor.is_floating_point():
            values = seeded(name, tensor.shape)
            if "bias" in name or name.endswith("mean"):
                tensor.copy_(0.3 * values)
            elif tensor.ndim < 2 or name.endswith("spread"):
                tensor.copy_(1 + 0.5 * values)
            else:
                tensor.copy_(values * (3 / tensor[0].numel()) ** 0.5)
    return network.eval()


def network_and_inputs(case):
    x = 2 * seeded("input", (2, TASK.n_channels, TASK.n_times))
    if case == "SessionLayers":
        return with_seeded_weights(SessionLayers(2, TASK.n_channels)), (x, torch.tensor([0, 1]))
    if case == "GroupedMLP":
        return with_seeded_weights(GroupedMLP(2, TASK.n_times, TASK.n_classes, 8, torch.Generator())), (x,)
    name, changes = NETWORKS[case]
    architecture = find_architecture(name)
    arguments, _ = architecture.settings(SMALL.get(architecture.build.__name__, {}), changes)
    network = with_seeded_weights(architecture.network(TASK, TASK.n_classes, arguments))
    return network, (x, torch.tensor([230, 170])) if architecture.module.gives_sentences else (x,)


@torch.no_grad()
def output_of(network, inputs):
    """At most 24 values, from all over the output. The padding after a sentence is left out."""
    output = network(*inputs)
    if isinstance(output, tuple):
        output = torch.cat([logits[:n_frames] for logits, n_frames in zip(*output, strict=True)])
    values = output.flatten().numpy()
    return values[np.arange(min(len(values), 24)) * len(values) // min(len(values), 24)]


def distance(output, pin):
    return np.abs(output - pin).max() / np.abs(pin).max()


@pytest.fixture(scope="module")
def pins():
    return json.loads(PINS.read_text())


def test_every_architecture_has_a_pin(pins):
    assert sorted(pins) == sorted(CASES), f"Add the missing pins with: python {Path(__file__).name}"
    files = {find_architecture(name).build.__module__.rpartition(".")[2] for name in ZOO}
    assert files == {path.stem for path in (PACKAGE / "zoo").glob("[!_]*.py")}


@pytest.mark.parametrize("case", CASES)
def test_the_output_is_the_pinned_one(case, pins):
    assert distance(output_of(*network_and_inputs(case)), pins[case]) < TOLERANCE


KINDS = {
    "add": "sum",
    **dict.fromkeys("layer_norm batch_norm group_norm instance_norm rms_norm".split(), "norm"),
    **dict.fromkeys("relu leaky_relu gelu elu mish silu glu softsign tanh sigmoid".split(), "activation"),
}


class Removal(TorchFunctionMode):
    """Lists the ways to remove a norm, an activation or one side of a sum, and carries out the one with `number`.

    Every residual connection is a sum. This also reaches those within torch's own transformer layers.
    """

    def __init__(self, number=None):
        super().__init__()
        self.number, self.mutations = number, []

    def __torch_function__(self, function, types, args=(), kwargs=None):
        output, kind = function(*args, **kwargs or {}), KINDS.get(function.__name__)
        operands = args[: 2 if kind == "sum" else 1]
        if kind and all(map(is_signal, operands)):
            for operand in operands:
                self.mutations.append((kind, calling_line()))
                if len(self.mutations) - 1 == self.number:
                    # A gate halves one axis, and a sum may broadcast.
                    return operand[tuple(map(slice, output.shape[-operand.ndim :]))].expand_as(output).clone()
        return output


def is_signal(operand):
    """Lengths and constants are not, and nor are zeros, whose sum with something can be removed without effect."""
    return isinstance(operand, torch.Tensor) and operand.is_floating_point() and bool(operand.any())


def calling_line():
    frame = sys._getframe()
    while not frame.f_code.co_filename.startswith(str(PACKAGE)):
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno


@pytest.mark.slow
def test_removing_any_residual_connection_norm_or_activation_fails_a_pin(pins):
    """With `pytest -s`, it prints how many were removed."""
    mutations, distances = [], []
    for case in CASES:
        if case.endswith("_small"):  # it has the same layers as its full size
            continue
        network, inputs = network_and_inputs(case)
        with Removal() as intact:
            assert distance(output_of(network, inputs), pins[case]) < TOLERANCE
        for number, mutation in enumerate(intact.mutations):
            with Removal(number):
                distances.append(distance(output_of(network, inputs), pins[case]))
            mutations.append((case, *mutation))
    assert [mutation for mutation, moved in zip(mutations, distances, strict=True) if moved < 2 * TOLERANCE] == []
    residual_lines = {
        (str(path), number)
        for path in [*PACKAGE.glob("zoo/*.py"), *PACKAGE.glob("layers/*.py")]
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), start=1)
        if re.search(r"\bx \+ ", line)
    }
    assert residual_lines and residual_lines <= {line for _, kind, line in mutations if kind == "sum"}
    kinds = [kind for _, kind, _ in mutations]
    print(
        f"{len(residual_lines)} lines with `x + `.",
        {kind: kinds.count(kind) for kind in sorted(set(kinds))},
        f"The smallest change is {min(distances):.2g}.",
    )


if __name__ == "__main__":
    stored = json.loads(PINS.read_text()) if PINS.exists() else {}
    for case in set(CASES) - stored.keys():
        stored[case] = [float(f"{value:.7g}") for value in output_of(*network_and_inputs(case))]
    lines = (f"{json.dumps(case)}: {json.dumps(stored[case])}" for case in sorted(stored))
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n", newline="\n")
