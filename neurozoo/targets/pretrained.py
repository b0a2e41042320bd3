"""Finding a transformers model, without the network unless that is asked for."""

import json
import os
import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from neurozoo.errors import NeurozooError
from neurozoo.file_systems import contents
from neurozoo.storage import digest, stable_digest

_HUB_ID = re.compile(r"\w[\w.-]{0,95}(/\w[\w.-]{0,95})?", re.ASCII)
_OTHER_FORMATS = ["*.h5", "*.msgpack", "*.onnx", "*.ot", "coreml/*", "onnx/*", "openvino/*", "original/*"]
_WEIGHT_FILES = ("model.safetensors", "pytorch_model.bin")
_TOKENIZER_OR_PROCESSOR_FILES = ("tokenizer*", "vocab.*", "*.model", "*processor_config.json")

_fetched: dict[str, Path] = {}
"""The folder of each model that this process has asked the hub for."""


def model_folder(model: str | os.PathLike[str], download: bool) -> Path:
    """Find a model's folder. A hub id is looked up in the cache on this machine, and fetched only if `download`.

    A process asks the hub once for each model.
    """
    with suppress(OSError, RuntimeError):  # a name that the system refuses, or `~` with an unknown user
        folder = Path(model).expanduser()
        if folder.is_dir():
            if not (folder / "config.json").is_file():
                raise NeurozooError(f"{folder} is not a transformers model: it has no config.json.")
            return folder
        if folder.is_file():
            raise NeurozooError(f"{folder} is a file. Give the model's folder, which holds its config.json.")
    if not isinstance(model, str) and len(Path(model).parts) == 2 and not Path(model).is_absolute():
        model = Path(model).as_posix()  # `owner/name`, perhaps from a command line that makes every value a Path
    if not isinstance(model, str) or not _HUB_ID.fullmatch(model):
        raise NeurozooError(f"The model folder {os.fspath(model)} does not exist.")
    if not download:
        return _cached_folder(model, "is not on this machine", " Or set 'download' to true.")
    if model not in _fetched or not _fetched[model].is_dir():
        _fetched[model] = _fetch(model)
    return _fetched[model]


def _fetch(model: str) -> Path:
    """Download the files that the cache lacks. If the hub does not answer, a model that is in the cache will do."""
    from huggingface_hub import snapshot_download

    try:
        folder = Path(snapshot_download(model, ignore_patterns=_OTHER_FORMATS))
    except Exception as error:
        return _cached_folder(model, f"could not be downloaded ({type(error).__name__})")
    # Without a network, older versions of the hub's client give the cached folder even if it is incomplete.
    return _cached_folder(model, "could not be downloaded") if _missing_part(folder) else folder


def _cached_folder(model: str, problem: str, alternative: str = "") -> Path:
    """The model's folder in the hub's cache. If it cannot be used, the error states `problem` and `alternative`.

    `snapshot_download` would ask for every file of the repository, but transformers caches only those that it reads.
    """
    from huggingface_hub import try_to_load_from_cache

    config = None
    with suppress(ValueError):  # a name that the hub does not allow
        config = try_to_load_from_cache(model, "config.json")
    if not isinstance(config, str):
        cause = f"No such folder exists in {Path.cwd()}, and the cache of hub models does not have it."
    elif missing := _missing_part(Path(config).parent):
        cause = f"The copy in the cache of hub models lacks {missing}."
    else:
        return Path(config).parent
    raise NeurozooError(
        f"The model {model} {problem}. {cause} If it is a hub id, run `hf download {model} --local-dir FOLDER` on a "
        f"machine with a network. Then copy the folder here, and set 'model' to it.{alternative}"
    )


def _missing_part(folder: Path) -> str | None:
    if not any((folder / name).is_file() or _has_all_shards(folder / f"{name}.index.json") for name in _WEIGHT_FILES):
        return "some or all of the weights"
    if not any(file.is_file() for pattern in _TOKENIZER_OR_PROCESSOR_FILES for file in folder.glob(pattern)):
        return "the tokenizer or the preprocessor"
    return None


def _has_all_shards(index: Path) -> bool:
    try:
        shards = set(json.loads(index.read_bytes())["weight_map"].values())
    except (OSError, ValueError, KeyError):
        return False
    return all((index.parent / shard).is_file() for shard in shards)


def folder_digest(folder: Path) -> str:
    """A hash of the names and the content of the files in a folder, without its subfolders."""
    return digest({file.name: stable_digest(file) for file in contents(folder) if file.is_file()})


@contextmanager
def loading(folder: Path, frozen: bool = True) -> Iterator[None]:
    """A block in which to load or run the transformers model in `folder`.

    Within it, transformers prints nothing, and a failure becomes an error that names the folder. The caller's random
    numbers are not disturbed. If `frozen`, no gradients are recorded.
    """
    import torch
    from safetensors import SafetensorError
    from transformers.utils import logging

    level, had_progress_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    kind = "mps" if torch.mps.is_available() else "cuda"
    gpus = range(getattr(torch, kind).device_count())  # unless they are named, torch warns if there are several
    try:
        with torch.random.fork_rng(gpus, device_type=kind), torch.inference_mode(frozen):
            torch.manual_seed(0)
            yield
    except NeurozooError:
        raise
    except (SafetensorError, pickle.UnpicklingError, EOFError) as error:
        raise NeurozooError(
            f"The weights in {folder} cannot be read: {error}. Download or copy the model again."
        ) from error
    except (OSError, ValueError, KeyError, TypeError, ImportError) as error:
        raise NeurozooError(f"The model in {folder} cannot be used: {error}") from error
    finally:
        logging.set_verbosity(level)
        if had_progress_bars:
            logging.enable_progress_bar()
