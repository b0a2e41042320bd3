"""Telling the vendors' formats apart, also where they share a suffix or have none."""

import importlib.util
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mne

from neurozoo.errors import NeurozooError
from neurozoo.io.decisions import decided
from neurozoo.io.formats.fif import is_fif, read_fif
from neurozoo.io.formats.vendors import others
from neurozoo.io.formats.vendors.blackrock import read_blackrock
from neurozoo.io.formats.vendors.brainvision import read_brainvision
from neurozoo.io.formats.vendors.companions import beside
from neurozoo.io.formats.vendors.ctf import read_ctf
from neurozoo.io.formats.vendors.eeglab import read_eeglab
from neurozoo.io.formats.vendors.egi import read_egi
from neurozoo.io.formats.vendors.mef import read_mef
from neurozoo.io.formats.vendors.neuralynx import read_neuralynx
from neurozoo.io.formats.vendors.nihon_kohden import is_nihon_kohden, read_nihon_kohden
from neurozoo.io.formats.vendors.persyst import read_persyst
from neurozoo.io.lazy import Recording

# The suffixes of the formats that MNE reads as they are, with the format's name and its reader in `mne.io`.
_PLAIN = {
    ".con": ("KIT", "read_raw_kit"),
    ".sqd": ("KIT", "read_raw_kit"),
    ".nxe": ("eXimia", "read_raw_eximia"),
    ".nedf": ("NEDF", "read_raw_nedf"),
    ".hdr": ("NIRx", "read_raw_nirx"),
    ".snirf": ("SNIRF", "read_raw_snirf"),
    ".asc": ("EyeLink", "read_raw_eyelink"),
    ".txt": ("BOXY", "read_raw_boxy"),
}
_PACKAGES = {
    "ANT Neuro": "antio",
    "Curry": "curryreader",
    "EGI MFF": "mffpy",
    "MEF3": "pymef",
    "NEDF": "defusedxml",
    "SNIRF": "h5py",
}
_LOWER_CASE_ONLY = (".ds", ".mff", ".cdt", ".dap", ".data", ".bin", ".gz")


class Format(NamedTuple):
    name: str
    read: Callable[[], Recording]


def read_vendor_format(path: Path, encoding: str | None) -> Recording:
    name, read = format_of(path, encoding)
    if (package := _PACKAGES.get(name)) and importlib.util.find_spec(package) is None:
        raise NeurozooError(f"{path} is in the {name} format, which needs one more package: pip install {package}")
    decided("format", f"{path.name} is read in the {name} format.")
    try:
        recording = read()
    except Exception as error:
        if path.suffix.lower() in _LOWER_CASE_ONLY and not path.suffix.islower():
            raise NeurozooError(
                f"{path} cannot be read: MNE needs the suffixes of the {name} format in lower case. Rename it."
            ) from error
        raise
    _note_corrections(recording.raw)
    return recording


def format_of(path: Path, encoding: str | None) -> Format:
    return _folder_format(path, encoding) if path.is_dir() else _file_format(path, encoding)


def _plain(name: str, reader: str, path: Path, *second_files: Path | None, **options: str) -> Format:
    files = [file for file in second_files if file]
    return Format(name, lambda: Recording(getattr(mne.io, reader)(path, verbose="error", **options), files=files))


def _folder_format(folder: Path, encoding: str | None) -> Format:
    suffix, files = folder.suffix.lower(), sorted(folder.iterdir())
    suffixes = {file.suffix.lower() for file in files}
    if suffix == ".ds":
        return Format("CTF", partial(read_ctf, folder))
    if suffix == ".mff":
        return Format("EGI MFF", partial(read_egi, folder))
    if suffix == ".mefd":
        return Format("MEF3", partial(read_mef, folder))
    if ".ncs" in suffixes:
        return Format("Neuralynx", partial(read_neuralynx, folder, encoding))
    if ".wl1" in suffixes:
        return _plain("NIRx", "read_raw_nirx", folder)
    if len(runs := [file for file in files if _is_bti(file)]) == 1:
        return Format("BTi/4D", partial(others.read_bti, runs[0]))
    raise NeurozooError(f"{folder} is a folder, and not one recording in a known format. Name a file in it.")


def _is_bti(path: Path) -> bool:
    return bool(re.match(r"[ce],rf|.*_pdf$", path.name)) and path.with_name("config").is_file()


def _file_format(path: Path, encoding: str | None) -> Format:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(16)
    if is_fif(path):
        return Format("FIF", partial(read_fif, path))
    if suffix in (".vhdr", ".ahdr"):
        return Format("BrainVision", partial(read_brainvision, path, encoding))
    if suffix == ".eeg" and is_nihon_kohden(path):
        return Format("Nihon Kohden", partial(read_nihon_kohden, path, encoding))
    if suffix in (".eeg", ".seg", ".amrk") and (header := beside(path, ".vhdr", ".ahdr")):
        return Format("BrainVision", partial(read_brainvision, header, encoding))
    if suffix == ".set":
        return Format("EEGLAB", partial(read_eeglab, path, encoding))
    if suffix == ".lay":
        return Format("Persyst", partial(read_persyst, path, encoding))
    if re.fullmatch(r"\.ns[1-9]", suffix):
        return Format("Blackrock", partial(read_blackrock, path, encoding))
    if suffix == ".gdf":
        return Format("GDF", partial(others.read_gdf, path))
    if suffix == ".raw":
        return Format("EGI simple binary", partial(read_egi, path))
    if suffix == ".cnt" and head.startswith((b"RIFF", b"RF64")):
        return Format("ANT Neuro", partial(others.read_ant, path, encoding))
    if suffix == ".cnt":
        return Format("Neuroscan", partial(others.read_neuroscan, path))
    if suffix in (".cdt", ".dpa", ".dpo", ".dap", ".rs3", ".cef", ".ceo") or (
        suffix == ".dat" and beside(path, ".dap")
    ):
        return Format("Curry", partial(others.read_curry, path))
    if suffix == ".data":
        return _plain("Nicolet", "read_raw_nicolet", path, beside(path, ".head"), ch_type="eeg")
    if path.name.lower().endswith("_meg.bin"):
        sidecars = ("meg.json", "channels.tsv", "positions.tsv", "coordsystem.json")
        files = [path.with_name(path.name[: -len("meg.bin")] + name) for name in sidecars]
        return _plain("FIL OPM", "read_raw_fil", path, *filter(Path.is_file, files))
    if suffix == ".bin" and (header := beside(path, ".txt")):
        return _plain("Artemis 123", "read_raw_artemis123", path, header)
    if suffix == ".csv" and head.startswith(b"Header"):
        return _plain("Hitachi", "read_raw_hitachi", path)
    if suffix in _PLAIN:
        return _plain(*_PLAIN[suffix], path)
    if _is_bti(path) or (not suffix and path.name != "config" and path.with_name("config").is_file()):
        return Format("BTi/4D", partial(others.read_bti, path))
    if suffix in (".ncs", ".meg4", ".res4"):
        raise NeurozooError(f"{path} is only one part of a recording. Give its folder, {path.absolute().parent}.")
    if suffix in (".eeg", ".dat", ".fdt", ".vmrk", ".bin"):
        raise NeurozooError(
            f"{path} cannot be read as a recording by itself, and no header of the same name lies beside it. Give the "
            "header: .vhdr for BrainVision, .set for EEGLAB, .lay for Persyst or .dap for Curry."
        )
    return _plain("MNE", "read_raw", path)


def _note_corrections(raw: mne.io.BaseRaw) -> None:
    for active, fate in ((True, "were applied before the file was saved"), (False, "are not applied")):
        if count := sum(bool(projector["active"]) == active for projector in raw.info["projs"]):
            decided("signal", f"{count} projectors (SSP) are stored with the recording, and {fate}.")
    if raw.info["comps"]:
        decided(
            "signal",
            f"The signals keep the CTF compensation that they were saved with: grade {raw.compensation_grade}.",
        )
