"""`neurozoo doctor`: what this machine has, and whether each kind of decoder works on it.

Libraries are imported inside the checks, so that the first lines come at once, and a broken library is reported.
"""

import getpass
import os
import platform
import re
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from neurozoo.errors import NeurozooError
from neurozoo.settings import check_names
from neurozoo.version import __version__

LIBRARIES = (
    *("torch", "lightning", "torchmetrics", "timm", "transformers", "peft"),
    *("numpy", "scipy", "pandas", "scikit-learn", "mne", "numba"),
)
DECODERS = {
    "eegnet": "classifier",
    "multiresgru_small": "recurrent classifier",
    "linear": "closed form",
    "ridge_retrieval": "retrieval in closed form",
    "sacm_small": "retrieval",
    "masd_small": "assisted by speech and text",
    "brant_small": "pre-training",
    "mibrain_small": "several implants",
    "conv_ctc_small": "sentences",
    "gru_ctc_small": "sentences, recurrent",
}
BF16_DECODER = "moderntcn_small"
# Any other model may be private, with a person's name in its own.
PUBLIC_OWNERS = ("distilbert", "facebook", "google", "google-bert", "openai", "openai-community", "Qwen")
LONGEST_ERROR = 400  # characters
# A folder's name may hold spaces, so a path goes on to the last separator before a quotation mark or the line's end.
_FOLDERS = re.compile(r"""(?:(?<!\w)[A-Za-z]:[\\/]|(?<![\w./\\])(?:~?/|\\\\)(?=\S))(?:[^'"\n]*[\\/])?""")


class Line(NamedTuple):
    """What one check found."""

    topic: str
    text: str
    failed: bool = False


def examine(device: str = "auto") -> Iterator[Line]:
    """Give each line as soon as it is known. No line names a person, a computer or a folder.

    Args:
        device: Where the decoders are fitted: `auto`, `cuda`, `mps` or `cpu`.
    """
    check_names("device", [device], ("auto", "cuda", "mps", "cpu"))
    descriptions: dict[str, Callable[[], str]] = {
        "neurozoo": lambda: __version__,
        "Python": lambda: f"{platform.python_version()} ({platform.python_implementation()})",
        "System": lambda: _anonymous(platform.platform()),
        "Libraries": lambda: ", ".join(f"{name} {_version(name) or 'is missing'}" for name in LIBRARIES),
        "Extras": _extras,
        "espeak-ng": lambda: "installed" if shutil.which("espeak-ng") else "not installed",
        "Cached models": _cached_models,
        "Devices": _devices,
        "Cores": lambda: str(os.cpu_count()),
        "Threads": _threads,
        "Chinese font": _chinese_font,
    }
    for topic, describe in descriptions.items():
        yield _checked(topic, describe)
    yield (chosen := _checked("Trial fits", partial(_chosen_device, device)))
    if not chosen.failed:
        for name, kind in DECODERS.items():
            yield _checked(f"{name} ({kind})", partial(_trial_fit, name, device, "float32"))
        yield _checked(f"{BF16_DECODER} (bf16)", partial(_trial_fit, BF16_DECODER, device, "bf16"))


def _checked(topic: str, check: Callable[[], str]) -> Line:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a warning is printed with the path of its file
            return Line(topic, check())
    except Exception as error:
        kind = "" if isinstance(error, NeurozooError) else f"{type(error).__name__}: "
        return Line(topic, kind + " ".join(_anonymous(str(error)).split())[:LONGEST_ERROR], failed=True)


def _anonymous(text: str) -> str:
    """The text without folders, and without the names of the user and the computer."""
    names = {platform.node(), platform.node().partition(".")[0]}
    with suppress(OSError, KeyError, ImportError):  # a container's user may have no name
        names.add(getpass.getuser())
    with suppress(RuntimeError):
        names.add(Path.home().name)
    text = _FOLDERS.sub("<folder>/", text)
    for name in sorted(filter(None, names), key=len, reverse=True):
        text = re.sub(rf"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])", "<name>", text, flags=re.IGNORECASE)
    return text


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _extras() -> str:
    if _version("neurozoo") is None:
        return "unknown, because neurozoo was not installed as a package"
    packages = defaultdict(list)
    for requirement in metadata.requires("neurozoo") or ():
        if match := re.match(r"""([\w.-]+).*extra == ['"]([\w-]+)""", requirement):
            packages[match[2]].append(match[1])
    extras = sorted(packages.keys() - {"dev", "docs"})
    installed = [extra for extra in extras if all(map(_version, packages[extra]))]
    missing = [extra for extra in extras if extra not in installed]
    return f"{', '.join(installed) or 'none'} installed; {', '.join(missing) or 'none'} missing"


def _cached_models() -> str:
    from huggingface_hub.constants import HF_HUB_CACHE

    folders = {config.parents[2] for config in Path(HF_HUB_CACHE).glob("models--*/snapshots/*/config.json")}
    models = sorted(folder.name.removeprefix("models--").replace("--", "/") for folder in folders)
    shown = [model for model in models if model.partition("/")[0] in PUBLIC_OWNERS]
    if n_others := len(models) - len(shown):
        shown.append(f"{n_others} not named here")
    return ", ".join(shown) or "none"


def _devices() -> str:
    import torch

    from neurozoo.training.devices import has_bf16

    def bf16(kind: str) -> str:
        return "with bf16" if has_bf16(torch.device(kind)) else "without bf16"

    devices = [f"cpu ({torch.backends.cpu.get_cpu_capability()}, {bf16('cpu')})"]
    if torch.cuda.is_available():
        for number in range(torch.cuda.device_count()):
            card = torch.cuda.get_device_properties(number)
            devices.append(f"cuda:{number} ({card.name}, {card.total_memory / 2**30:.0f} GiB, {bf16('cuda')})")
    if torch.mps.is_available():
        devices.append(f"mps ({torch.mps.recommended_max_memory() / 2**30:.0f} GiB)")
    build = f"for CUDA {torch.version.cuda}" if torch.version.cuda else "without CUDA"
    return f"{', '.join(devices)}; torch was built {build}"


def _threads() -> str:
    from neurozoo.training.cores import allowed_cores, free_cores
    from neurozoo.training.threads import most_threads

    return f"up to {most_threads()}; {allowed_cores()} cores are allowed, and {free_cores()} of them are free now"


def _chinese_font() -> str:
    from neurozoo.report.style import chinese_font

    return chinese_font() or "none, so figures show pinyin"


def _chosen_device(device: str) -> str:
    from neurozoo.training.devices import find_device

    chosen = find_device(device).type
    no_gpu = " No GPU was found, so only the CPU is tried." if find_device().type == "cpu" else ""
    return f"on {chosen}, with simulated data.{no_gpu}"


def _trial_fit(name: str, device: str, precision: str) -> str:
    from neurozoo.api.trial_fit import difference_from_cpu, tolerance
    from neurozoo.training.devices import find_device, has_bf16

    chosen = find_device(device)
    if precision == "bf16" and not has_bf16(chosen):
        return "not tried, because the device has no bf16"
    difference, allowed = difference_from_cpu(name, chosen, precision), tolerance(chosen, precision)
    text = f"It differs from a float32 copy on the CPU by {difference:.1g}, and {allowed:g} is allowed."
    if not difference <= allowed:
        raise NeurozooError(text)
    return f"OK. {text}"
