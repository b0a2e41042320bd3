"""Training settings that several decoders take from one paper."""

from neurozoo.settings import Json

BRAIN_TO_TEXT: Json = {
    "paper": "Brain-to-text (Yuan et al.)",
    "needs": "a GPU",
    "epochs": 500,
    "batch_size": 64,
    "loss": "bce",
    "optimizer": "muon",
    "lr": 3e-4,
    "weight_decay": 0.05,
    "betas": (0.9, 0.95),
    "grad_clip": 1.0,
    "callbacks": ["random_shift", "noise", "channel_mask", "time_mask", "mixup", "swa", "tta"],
}

# The same training in far fewer steps, which therefore have to be larger.
BRAIN_TO_TEXT_SMALL = BRAIN_TO_TEXT | {"needs": "", "epochs": 60, "batch_size": 16, "lr": 1e-2}

# For a CTC network on a few hundred sentences. Small batches get it past the phase in which it emits only blanks.
SMALL_CTC: Json = {
    "needs": "sentences",
    "epochs": 40,
    "batch_size": 8,
    "lr": 5e-3,
    "weight_decay": 0.1,
    "grad_clip": 1.0,
    "callbacks": {
        "time_stretch": {"p": 1, "max_stretch": 0.15},
        "noise": {"p": 1, "kind": "gaussian", "amount": 0.2},
        "channel_offset": {"p": 1, "sd": 0.2},
        "time_mask": {"p": 1, "spans": 4, "length": 0.02},
    },
}
