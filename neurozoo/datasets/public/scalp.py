"""Scalp EEG made to resemble implants: electrodes in regions, and a different part of them in each subject."""

import re
import zlib

import mne
import numpy as np

from neurozoo.data.channels import standard_montage
from neurozoo.data.trials import Trials

_ROWS = {
    "prefrontal": "Fp AF",
    "frontal": "F",
    "central": "FC C",
    "temporal": "FT T TP",
    "parietal": "CP P",
    "occipital": "PO O I",
}
_AREA = {row: area for area, rows in _ROWS.items() for row in rows.split()}
LOST_REGIONS = 2


def scalp_region(name: str) -> str | None:
    """The region of a scalp electrode. There are 13: six areas on each side, and the midline."""
    match = re.fullmatch(r"([A-Za-z]+?)(z|[0-9]+)", name)
    if not match or match[1] not in _AREA:
        return None
    return "midline" if match[2] == "z" else f"{'left' if int(match[2]) % 2 else 'right'} {_AREA[match[1]]}"


def as_implant(trials: Trials, subject: str, seed: int) -> Trials:
    """Keep half of the channels, and none in two of the regions, and give them regions and positions.

    The choice depends on `seed` and on the subject's id.
    """
    rng = np.random.default_rng([seed, zlib.crc32(subject.encode())])
    positions = mne.channels.make_standard_montage(standard_montage()).get_positions()["ch_pos"]
    channels = trials.channels.assign(region=list(map(scalp_region, trials.channel_names)))
    channels[["x", "y", "z"]] = [positions.get(name, np.full(3, np.nan)) * 1000 for name in trials.channel_names]
    regions = rng.permutation(sorted(channels["region"].dropna().unique()))[LOST_REGIONS:]
    kept = rng.permutation(np.flatnonzero(channels["region"].isin(regions)))[: trials.n_channels // 2]
    return trials.replace(channels=channels).pick(list(channels["name"][np.sort(kept)]))
