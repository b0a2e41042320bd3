"""The cache of prepared trials."""

import math
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from filelock import FileLock

from neurozoo.data import trials_format
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import plain
from neurozoo.storage import cache_root, digest, read_record, stable_digest, write_record
from neurozoo.version import __version__

# Increase this when a change makes the same inputs give different trials or `info`, so that old entries are not used.
REVISION = 2


def cached_trials(key: object, build: Callable[[], Trials]) -> Trials:
    """The memory-mapped result of `build`, made once per `key`. A damaged entry is made again.

    `key` is JSON, and must cover the content of the inputs and every setting.
    """
    folder = cache_root() / "trials" / digest([plain(key), trials_format.EQUAL_LENGTHS_VERSION, __version__, REVISION])
    try:
        folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        warn(
            f"Not caching the trials, since {folder.parent} is not writable ({error.strerror}). Set NEUROZOO_CACHE to "
            "a folder that you can write to."
        )
        return build()
    with lock:
        try:
            trials = Trials.load(folder)
        except NeurozooError:
            pass
        else:
            if dropped := trials.info.get("dropped"):
                reasons = listing(f"{count} {reason}" for reason, count in dropped.items())
                warn(f"Some trials were dropped at the first reading, so {trials}, from the cache, lack: {reasons}.")
            return trials
        # Only now, because the error held on to mapped files, which Windows does not delete.
        shutil.rmtree(folder, ignore_errors=True)
        trials = build()
        try:
            trials.save(folder)
        except (OSError, NeurozooError) as error:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            warn(
                f"Not caching the trials, since {folder.parent} cannot be written ({cause}). Set "
                "NEUROZOO_CACHE to a folder that you can write to."
            )
            return trials
        return Trials.load(folder)


def remembered_digest(path: Path) -> str:
    """The hash of a large file's content. The cache keeps it, so that the file is read again only if it changes."""
    with suppress(OSError):
        status = path.stat()
        state = [str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        record = cache_root() / "hashes" / f"{digest(state)}.json"
        with suppress(NeurozooError, KeyError):
            return str(read_record(record, "hash", 1)["hash"])
        write_record(record, "hash", 1, {"hash": stable_digest(path)})
    return stable_digest(path)


def cached_arrays(key: object, build: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
    """The float32 arrays that `build` gives, made once per `key`."""

    def packed() -> Trials:
        arrays = build()
        values = np.concatenate([np.ravel(array) for array in arrays])
        if not np.isfinite(values).all():
            raise NeurozooError(
                "The features hold NaN or infinity. Check the sound or text that they were computed from."
            )
        return Trials(values[None, None], 1, info={"shapes": [np.shape(array) for array in arrays]})

    # The arrays are joined into one trial, so that they are checked and memory-mapped as any trials are.
    stored = cached_trials(["arrays", key], packed)
    shapes = stored.info["shapes"]
    parts = np.split(np.asarray(stored.signals[0][0]), np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
