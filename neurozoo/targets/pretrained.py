"""Finding a transformers model, without the network unless that is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from neurozoo.errors import NeurozooError
from neurozoo.storage import digest, stable_digest


def model_folder(model: str, download: bool) -> Path:
    """A folder as it is; a hub id from the hub's cache on this machine, or fetched if `download`."""
    if (folder := Path(model).expanduser()).is_dir():
        if not (folder / "config.json").is_file():
            raise NeurozooError(f"{folder} is not a transformers model: it has no config.json.")
        return folder
    if model.startswith((".", "/", "~")) or model.count("/") > 1:
        raise NeurozooError(f"The model folder {model} does not exist.")
    from huggingface_hub import snapshot_download

    try:
        others = ["*.h5", "*.msgpack", "*.onnx", "*.ot"]
        return Path(snapshot_download(model, local_files_only=not download, ignore_patterns=others))
    except Exception as error:
        state = f"could not be downloaded ({type(error).__name__})" if download else "is not on this machine"
        raise NeurozooError(
            f"The model {model} {state}. Where there is a network, run `hf download {model} --local-dir FOLDER`; "
            f"copy the folder here, and set 'model' to it." + ("" if download else " Or set 'download' to true.")
        ) from error


def folder_digest(folder: Path) -> str:
    return digest({file.name: stable_digest(file) for file in folder.iterdir() if file.is_file()})


@contextmanager
def loading(folder: Path, frozen: bool = True) -> Iterator[None]:
    """Quiet, with a failure put down to the folder, and the caller's random numbers left alone."""
    import torch
    from transformers.utils import logging

    level, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        with torch.random.fork_rng(), torch.inference_mode(frozen):
            torch.manual_seed(0)
            yield
    except NeurozooError:
        raise
    except (OSError, ValueError, KeyError, TypeError, ImportError) as error:
        raise NeurozooError(f"The model in {folder} cannot be used: {error}") from error
    finally:
        logging.set_verbosity(level)
        if bars:
            logging.enable_progress_bar()
