"""Fetching a public data set. Nothing here runs unless the user asks for a download."""

import os
import shutil
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import TypeVar

from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from neurozoo.datasets.transfer import RemoteFile, fetch
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import checked_arguments

Lister = TypeVar("Lister", bound=Callable[..., Sequence[RemoteFile]])


@dataclass(frozen=True)
class Download:
    list_files: Callable[..., Sequence[RemoteFile]]
    source: str
    licence: str
    credit: str


DOWNLOADS: dict[str, Download] = {}


def register_download(name: str, *, source: str, licence: str, credit: str) -> Callable[[Lister], Lister]:
    """Add a function that lists the files of the data set `name`. Its arguments are the options of the download."""

    def add(list_files: Lister) -> Lister:
        DOWNLOADS[name] = Download(list_files, source, licence, credit)
        return list_files

    return add


def hub_files(repository: str, revision: str, wanted: Callable[[str], bool]) -> list[RemoteFile]:
    """The files of a data set on the Hugging Face Hub whose paths are `wanted`. `HF_ENDPOINT` can name a mirror."""
    from huggingface_hub import HfApi, hf_hub_url
    from huggingface_hub.hf_api import RepoFile

    endpoint = os.environ.get("HF_ENDPOINT")
    try:
        tree = HfApi(endpoint, token=False).list_repo_tree(
            repository, recursive=True, revision=revision, repo_type="dataset"
        )
        entries = [entry for entry in tree if isinstance(entry, RepoFile) and wanted(entry.path)]
    except Exception as error:  # the hub's client has many kinds of error, and they change between its versions
        raise NeurozooError(
            f"The files of {repository} cannot be listed ({type(error).__name__}). Is this machine on the network? "
            "You can also download on another machine, and copy the folder here."
        ) from None
    return [
        RemoteFile(
            hf_hub_url(repository, entry.path, repo_type="dataset", revision=revision, endpoint=endpoint),
            entry.path,
            entry.size,
            entry.lfs.sha256 if entry.lfs else None,
        )
        for entry in entries
    ]


def download_dataset(name: str, folder: str | os.PathLike[str], *, progress: bool = True, **options: object) -> Path:
    """Download a public data set, after showing its licence. If it is interrupted, the same call goes on from there.

    Args:
        name: The data set, such as `duin`.
        folder: Where to keep it. Give this folder as `root` to `load_dataset`, or as `--data` to a recipe.
        progress: Whether to show a progress bar. The licence is shown in any case.
        **options: What to download, such as `subjects`. The page on benchmarks lists them for each data set.

    Returns:
        The folder.
    """
    if name not in DOWNLOADS:
        raise unknown("data set that can be downloaded:", name, DOWNLOADS)
    download, root = DOWNLOADS[name], Path(folder).expanduser()
    arguments = checked_arguments(f"{name} option", download.list_files, options)
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    console.print(f"{name} comes from {download.source}.\nLicence: {download.licence}\nPlease cite: {download.credit}")
    if not (files := download.list_files(**arguments)):
        raise NeurozooError(f"{download.source} has none of the files that were asked for.")
    root.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(root / ".download.lock", timeout=0).acquire()
    except Timeout:
        raise NeurozooError(f"Another download is writing to {root}. Wait until it has ended.") from None
    with lock:
        missing = [file for file in files if not _is_there(file, root)]
        _check_room(missing, root)
        console.print(f"{len(files) - len(missing)} of {len(files)} files are in {root} already.")
        columns = (BarColumn(), DownloadColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False))
        with Progress(*columns, console=console, disable=not progress) as display:
            sizes = [file.size or 0 for file in missing]
            task, done = display.add_task("", total=sum(sizes) if all(sizes) else None), 0
            for number, file in enumerate(missing, start=1):
                target = _inside(root, file.path)
                display.update(task, description=f"file {number} of {len(missing)}")
                fetch(file, target, lambda count, done=done: display.update(task, completed=done + count))  # type: ignore[misc]
                done += target.stat().st_size
                if file.unzip:
                    _unpack(target)
    return root


def _inside(root: Path, name: str) -> Path:
    """A name from a server or an archive may not lead out of the folder."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if ".." in parts or PureWindowsPath(name).anchor:
        raise NeurozooError(f"The download names the file {name!r}, which would lie outside {root}. It is refused.")
    return root.joinpath(*parts)


def _unpacked_mark(archive: Path) -> Path:
    return archive.with_name(f".{archive.name}.unpacked")


def _is_there(file: RemoteFile, root: Path) -> bool:
    target = _inside(root, file.path)
    if file.unzip:
        return _unpacked_mark(target).exists()
    return target.is_file() and file.size in (None, target.stat().st_size)


def _check_room(files: Sequence[RemoteFile], root: Path) -> None:
    begun = sum(part.stat().st_size for part in root.rglob("*.part"))
    needed, free = sum(file.size or 0 for file in files) - begun, shutil.disk_usage(root).free
    if needed > free:
        raise NeurozooError(
            f"The download needs {needed / 1e9:.1f} GB, and {root} has {free / 1e9:.1f} GB free. Choose another "
            "folder, or download fewer subjects."
        )


def _unpack(archive: Path) -> None:
    """Unpack an archive into its own folder, and replace it by a mark."""
    try:
        with zipfile.ZipFile(archive) as content:
            for name in content.namelist():
                _inside(archive.parent, name)
            content.extractall(archive.parent)
    except zipfile.BadZipFile as error:
        archive.unlink()
        raise NeurozooError(f"{archive} was damaged ({error}), and is removed. Run the download again.") from None
    _unpacked_mark(archive).touch()
    archive.unlink()
