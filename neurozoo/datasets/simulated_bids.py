"""The simulator's recordings as files, in the layout in which a user could keep their own."""

import json
from pathlib import Path

import soundfile

from neurozoo.data.simulation_marks import SIMULATED_RECORDING
from neurozoo.datasets.simulator import Simulator
from neurozoo.errors import NeurozooError
from neurozoo.file_systems import contents
from neurozoo.io.audio import AUDIO_RATE
from neurozoo.storage import new_folder, write_text


def write_bids(simulator: Simulator, root: Path) -> None:
    """Write a BIDS root. Each subject gets a FIF file, its events, its electrodes, and a WAV file if there is audio."""
    if root.exists() and (not root.is_dir() or contents(root)):
        raise NeurozooError(f"{root} exists and is not empty. Choose a new or empty folder.")
    datatype = "meg" if simulator.modality == "meg" else "ieeg"
    with new_folder(root) as scratch:
        description = {"Name": SIMULATED_RECORDING, "BIDSVersion": "1.9.0"}
        write_text(scratch / "dataset_description.json", json.dumps(description))
        for subject in simulator.subjects:
            recording, folder = simulator.recording(subject), scratch / f"sub-{subject}" / datatype
            run = f"sub-{subject}_task-words"
            tables = {
                f"{run}_events.tsv": recording.events.drop(columns=["jitter", "loudness"], errors="ignore"),
                f"sub-{subject}_electrodes.tsv": recording.channels[["name", "x", "y", "z", "region"]],
            }
            for name, table in tables.items():
                write_text(folder / name, table.to_csv(sep="\t", index=False, na_rep="n/a", lineterminator="\n"))
            recording.raw.save(folder / f"{run}_{datatype}.fif", verbose="error")
            if recording.audio is not None:
                soundfile.write(folder / f"{run}_audio.wav", recording.audio, AUDIO_RATE, "FLOAT")
