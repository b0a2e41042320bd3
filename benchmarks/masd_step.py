"""A MASD training step at 48 x 61 x 320, against the same network with the textbook order of convolutions.

python benchmarks/masd_step.py
"""

import statistics
import time

import torch
from torch import nn

import neurozoo as nz

BATCH, CHANNELS, TIMES, CLASSES = 48, 61, 320, 48


class Textbook(nn.Sequential):
    def __init__(self, f1, depth, f2):
        width = f1 * depth
        super().__init__(
            nn.Unflatten(1, (1, CHANNELS)),
            nn.ZeroPad2d((49, 50, 0, 0)),
            nn.Conv2d(1, f1, (1, 100), bias=False),
            nn.BatchNorm2d(f1),
            nn.Conv2d(f1, width, (CHANNELS, 1), groups=f1, bias=False),
            *(nn.BatchNorm2d(width), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(0.25)),
            nn.ZeroPad2d((7, 8, 0, 0)),
            nn.Conv2d(width, width, (1, 16), groups=width, bias=False),
            nn.Conv2d(width, f2, 1, bias=False),
            *(nn.BatchNorm2d(f2), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(0.25)),
            nn.Flatten(),
        )
        self.n_features = f2 * TIMES // 32

    def forward_features(self, x):
        return self(x)


def stepper(decoder, batch):
    optimizer = torch.optim.AdamW(decoder.parameters(), fused=True)

    def step():
        start = time.perf_counter()
        optimizer.zero_grad()
        decoder.training_loss(batch).backward()
        optimizer.step()
        return time.perf_counter() - start

    return step


if __name__ == "__main__":
    batch = {
        "x": torch.randn(BATCH, CHANNELS, TIMES),
        "speech": torch.randn(BATCH, 1024),
        "text": torch.randn(BATCH, 768),
    }
    batch |= {"y": torch.eye(CLASSES), "match": torch.eye(BATCH), "item": torch.arange(BATCH)}
    ours, textbook = (
        nz.create_decoder("masd", n_channels=CHANNELS, n_times=TIMES, n_classes=CLASSES) for _ in range(2)
    )
    textbook.network.branches = nn.ModuleDict({"speech": Textbook(17, 6, 102), "text": Textbook(19, 4, 76)})
    steps = [stepper(decoder, batch) for decoder in (ours, textbook)]
    our_time, their_time = map(
        statistics.median, zip(*[[step() for step in steps] for _ in range(12)][2:], strict=True)
    )
    print(f"{our_time * 1000:.0f} ms against {their_time * 1000:.0f} ms, {their_time / our_time:.1f} times faster")
