"""A training step of each paper-size decoder as `fit` runs it, against plain float32 eager mode with torch's dropout.

python benchmarks/paper_size.py [DECODER ...] [KEY=VALUE ...]

Settings such as precision=bf16, memory_format=contiguous or compile=true override the automatic choice.
"""

import sys
import time
from contextlib import ExitStack
from unittest import mock

import torch
from torch.utils.flop_counter import FlopCounterMode

import neurozoo as nz
from neurozoo.layers import dropout
from neurozoo.sweep.recipe.files import parse_assignment
from neurozoo.training.devices import find_device
from neurozoo.training.optimizers import make_optimizer

# Batch, channels and samples. Windows and channels are cut where a step would take minutes on a CPU.
SHAPES = {
    "neurosketch": (64, 16, 500),
    "moderntcn": (64, 16, 1000),
    "medformer": (64, 16, 500),
    "multiresgru": (64, 16, 100),
    "sacm": (48, 54, 320),
    "masd": (48, 61, 320),
    "mibrain": (64, 64, 1536),
    "duin": (32, 16, 3000),
    "brainbert": (4, 4, 1536),
    "brant": (8, 8, 1536),
}
DEVICE, CLASSES = find_device(), 11


def timed(work):
    start = time.perf_counter()
    work()
    if DEVICE.type == "cuda":
        torch.cuda.synchronize()
    return time.perf_counter() - start


def peak(dtype):
    """Operations a second in a large matrix product."""
    a = torch.randn(2048, 2048, device=DEVICE).to(dtype)
    return 2 * 2048**3 / min(timed(lambda: a @ a) for _ in range(20))


def stepper(name, stack, plain, **settings):
    size, channels, times = SHAPES.get(name, (32, 64, 320))
    decoder = nz.create_decoder(name, n_channels=channels, n_times=times, n_classes=CLASSES, **settings).to(DEVICE)
    batch = {"x": torch.randn(size, channels, times), "y": torch.eye(CLASSES)[torch.arange(size) % CLASSES]}
    batch |= {"audio": torch.randn(size, 768, times), "speech": torch.randn(size, 1024), "text": torch.randn(size, 768)}
    batch |= {"match": torch.eye(size), "item": torch.arange(size)}
    batch = {key: tensor.to(DEVICE) for key, tensor in batch.items()}
    speed, optimizer = decoder.speed(DEVICE), make_optimizer(decoder.network, decoder.config)
    stack.enter_context(speed.applied_to(decoder.networks()))

    def gradients():
        with (
            mock.patch.object(dropout, "_WORTHWHILE", float("inf") if plain else dropout._WORTHWHILE),
            torch.autocast(DEVICE.type, torch.bfloat16, enabled=speed.precision == "bf16"),
        ):
            loss = decoder.training_loss(batch)
        loss.backward()

    def step():
        optimizer.zero_grad()
        gradients()
        decoder.configure_gradient_clipping(optimizer)
        optimizer.step()

    # Three times the forward pass: torch counts the backward pass of a grouped convolution as if it had no groups.
    with FlopCounterMode(display=False) as counter, torch.no_grad():
        if plain:
            decoder.training_loss(batch)
    return step, speed, 3 * counter.get_total_flops()


if __name__ == "__main__":
    settings = dict(parse_assignment(word) for word in sys.argv[1:] if "=" in word)
    peaks = {"float32": peak(torch.float32), "bf16": peak(torch.bfloat16)}
    print(
        f"{torch.get_num_threads()} threads; peak GFLOP/s:", {name: round(peak / 1e9) for name, peak in peaks.items()}
    )
    for name in [word for word in sys.argv[1:] if "=" not in word] or SHAPES:
        with ExitStack() as stack:
            plain, _, operations = stepper(
                name, stack, True, precision="float32", memory_format="contiguous", compile=False
            )
            fast, speed, _ = stepper(name, stack, False, **settings)
            first, _ = timed(plain), fast()
            theirs, ours = map(
                min, zip(*[(timed(plain), timed(fast)) for _ in range(2 if first > 2 else 5)], strict=True)
            )
        share = operations / ours / peaks[speed.precision]
        print(
            f"{name} {SHAPES.get(name, '')} {speed}: {ours:.3f} s against {theirs:.3f} s, "
            f"{theirs / ours:.2f} times faster, {share:.0%} of peak",
            flush=True,
        )
