"""A spoken version of each word: from a folder of recordings, eSpeak NG, or a text-to-speech model."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurozoo.data.cache import cached_arrays
from neurozoo.data.mandarin.labels import read_syllable, simplified
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.audio import Sound, read_audio
from neurozoo.settings import Settings
from neurozoo.targets.pretrained import folder_digest, loading, model_folder


class Voice(Settings):
    """Where the sound of each word comes from. Give exactly one of `folder`, `espeak` and `model`.

    Attributes:
        folder: A folder of sound files, each named after its word or its pinyin.
        espeak: The name of a voice of eSpeak NG.
        model: A text-to-speech model of transformers, as a folder or a hub id.
        download: Whether a model that is not on this machine may be fetched from the hub.
    """

    folder: str | None = None
    espeak: str | None = None
    model: str | None = None
    download: bool = False

    def speak(self, words: Sequence[str]) -> list[np.ndarray]:
        """The sound of each word, mono at 16 kHz."""
        if [self.folder, self.espeak, self.model].count(None) != 2:
            raise NeurozooError("A voice takes one of 'folder', 'espeak' and 'model'. Give exactly one of them.")
        if self.folder is not None:
            return _read_recordings(Path(self.folder).expanduser(), words)
        if self.espeak is not None:
            return _speak_with_espeak(self.espeak, words)
        folder = model_folder(str(self.model), self.download)
        return cached_arrays(["tts", folder_digest(folder), words], lambda: _speak_with_model(folder, words))


def _read_recordings(folder: Path, words: Sequence[str]) -> list[np.ndarray]:
    files = [file for file in sorted(folder.glob("*")) if file.suffix.lower() in (".wav", ".flac", ".ogg", ".mp3")]
    by_name = {simplified(file.stem): file for file in files}
    by_sound = {reading: file for file in files if (reading := read_syllable(file.stem))}
    file_of = {word: by_name.get(word) or by_sound.get(read_syllable(word) or ("", None)) for word in words}
    if missing := [word for word, file in file_of.items() if file is None]:
        raise NeurozooError(
            f"{folder} has no sound file for: {listing(missing)}. "
            "Name each file after its word, or after its pinyin and tone, as in ba3.wav."
        )
    return [read_audio(str(file_of[word])) for word in words]


def _speak_with_espeak(voice: str, words: Sequence[str]) -> list[np.ndarray]:
    if (program := shutil.which("espeak-ng")) is None:
        raise NeurozooError("The espeak voice needs the program espeak-ng, which is not installed.")

    def run(*arguments: str, text: str = "") -> bytes:
        result = subprocess.run([program, *arguments], input=text.encode(), capture_output=True, check=False)
        if result.returncode:
            raise NeurozooError(f"espeak-ng failed with the voice {voice!r}: {result.stderr.decode(errors='replace')}")
        return result.stdout

    def speak() -> list[np.ndarray]:
        sounds = []
        with tempfile.TemporaryDirectory() as folder:
            file = str(Path(folder, "word.wav"))
            for word in words:
                run("-v", voice, "-w", file, "--stdin", text=word)
                sounds.append(read_audio(file))
        return sounds

    return cached_arrays(["espeak", run("--version").decode(errors="replace"), voice, words], speak)


def _speak_with_model(folder: Path, words: Sequence[str]) -> list[np.ndarray]:
    from transformers import pipeline

    print(f"Speaking {len(words)} words with the model in {folder}.", file=sys.stderr, flush=True)
    with loading(folder):
        speak = pipeline("text-to-speech", model=str(folder))
        # A pipeline does not say which weights it found. The second loading leaves the random numbers as they are.
        with loading(folder):
            _, report = type(speak.model).from_pretrained(folder, local_files_only=True, output_loading_info=True)
        if missing := sorted(report["missing_keys"]):
            warn(
                f"The checkpoint in {folder} lacks these weights, which are therefore random: {listing(missing, 3)}. "
                "The voice may be only noise. Download the model again, or save it with `save_pretrained`."
            )
        outputs = map(speak, words)
        return [Sound.of(np.ravel(output["audio"]), output["sampling_rate"], "speech").whole() for output in outputs]
