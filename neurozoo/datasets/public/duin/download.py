"""The files of the authors' release that `neurozoo download duin` fetches."""

import re
from typing import Literal

from neurozoo.datasets.downloads import hub_files, register_download
from neurozoo.datasets.public.duin.release import RUN_FOLDER, SIGNALS_FOLDER, SUBJECTS, TASK_FOLDER, subject_ids
from neurozoo.datasets.transfer import RemoteFile
from neurozoo.errors import NeurozooError, listing, warn

_REPOSITORY, _REVISION = "liulab-repository/Du-IN", "2c85b67"
_WEIGHTS_FILE = "pretrains/duin/{subject}/{stage}/model/checkpoint-399.pth"
_SIGNAL_FILE = re.compile(rf"{SIGNALS_FOLDER}/(?P<subject>[0-9]+)/{TASK_FOLDER}/run[0-9]+/{RUN_FOLDER}/(data|info)")


@register_download(
    "duin",
    source=f"https://huggingface.co/datasets/{_REPOSITORY}",
    licence="CC BY 4.0",
    credit='Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech from intracranial neural '
    'signals", arXiv:2405.11459',
)
def duin_files(
    subjects: str | list[str] | None = None, weights: Literal["mae", "vqvae"] | None = None, signals: bool = True
) -> list[RemoteFile]:
    """List the files to download.

    Args:
        subjects: The subjects, such as `001`. Without it, all twelve are taken.
        weights: Also take each subject's pre-trained weights, from the stage `mae` or `vqvae`.
        signals: Whether to take the recordings.
    """
    if not (signals or weights):
        raise NeurozooError("With 'signals' set to false, there is nothing to download. Set 'weights' to mae or vqvae.")
    ids = subject_ids(subjects) or list(SUBJECTS)
    checkpoints = {_WEIGHTS_FILE.format(subject=subject, stage=weights): subject for subject in ids if weights}

    def is_wanted(path: str) -> bool:
        match = _SIGNAL_FILE.fullmatch(path)
        return signals and match["subject"] in ids if match else path in checkpoints

    files = hub_files(_REPOSITORY, _REVISION, is_wanted)
    paths = {file.path for file in files}
    if lacking := [subject for path, subject in checkpoints.items() if path not in paths]:
        warn(f"The release has no {weights} weights for these subjects: {listing(lacking)}.")
    return files
