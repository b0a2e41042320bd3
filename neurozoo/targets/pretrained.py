"""Finding a transformers model, without the network unless that is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from neurozoo.errors import NeurozooError
from neurozoo.storage import digest, stable_digest


def model_folder(model: str, download: bool) -> Path:
    """Find a model's folder. A hub id is looked up in the cache on this machine, and fetched only if `download`."""
    folder = Path(model).expanduser()
    if folder.is_dir():
        if not (folder / "config.json").is_file():
            raise NeurozooError(f"{folder} is not a transformers model: it has no config.json.")
        return folder
    if model.startswith((".", "/", "~")) or model.count("/") > 1:
        raise NeurozooError(f"The model folder {model} does not exist.")
    from huggingface_hub import snapshot_download

    try:
        other_formats = ["*.h5", "*.msgpack", "*.onnx", "*.ot"]
        return Path(snapshot_download(model, local_files_only=not download, ignore_patterns=other_formats))
    except Exception as error:
        problem = f"could not be downloaded ({type(error).__name__})" if download else "is not on this machine"
        alternative = "" if download else " Or set 'download' to true."
        raise NeurozooError(
            f"The model {model} {problem}. On a machine with a network, run `hf download {model} --local-dir FOLDER`. "
            f"Then copy the folder here, and set 'model' to it.{alternative}"
        ) from error


def folder_digest(folder: Path) -> str:
    """A hash of the names and the content of the files in a folder, without its subfolders."""
    return digest({file.name: stable_digest(file) for file in folder.iterdir() if file.is_file()})


@contextmanager
def loading(folder: Path, frozen: bool = True) -> Iterator[None]:
    """A block in which to load or run the transformers model in `folder`.

    Within it, transformers prints nothing, and a failure becomes an error that names the folder. The caller's random
    numbers are not disturbed. If `frozen`, no gradients are recorded.
    """
    import torch
    from transformers.utils import logging

    level, had_progress_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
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
        if had_progress_bars:
            logging.enable_progress_bar()
