"""A decoder as a file that runs without neurozoo."""

import contextlib
import io
import json
import logging
import os
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.export import ExportedProgram

from neurozoo.callbacks import TTA
from neurozoo.callbacks.shift import shifted
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.errors import NeurozooError, unknown, warn
from neurozoo.language.calibration import calibration_record
from neurozoo.layers.several_targets import softmax_per_target
from neurozoo.storage import new_file

TOLERANCE = 1e-3
METADATA = "neurozoo.json"

Run = Callable[[Tensor], np.ndarray]


class _Probabilities(nn.Module):
    """What `predict` does to preprocessed trials: scaling, the network, any test-time shifts, and the softmax."""

    def __init__(self, decoder: Decoder, subject: str | None) -> None:
        super().__init__()
        self.network: Any = decoder.network
        self.scaler, self.sizes = decoder.scaler, decoder.task.sizes
        self.placement, self.channels = None, decoder.task.channels
        if isinstance(decoder, MultiSubjectDecoder):
            known = {placement.subject: placement for placement in decoder.network.known}
            if (subject := subject or (next(iter(known)) if len(known) == 1 else None)) is None:
                raise NeurozooError(
                    f"This decoder is exported for one subject at a time. Name one: {', '.join(known)}."
                )
            if subject not in known:
                raise unknown("subject", subject, known)
            self.placement = known[subject]
            self.scaler, self.channels = decoder.scalers[self.placement.number], self.placement.channels
        tta = decoder.config.callbacks.get("tta")
        self.offsets = [] if tta is None else TTA(**tta).offsets(decoder.task.n_times)

    def forward(self, signals: Tensor) -> Tensor:
        x = self.scaler(signals)
        copies = [x, *(shifted(x, offset) for offset in self.offsets)]
        logits = [
            self.network.forward_subject(copy, self.placement) if self.placement else self.network(copy)
            for copy in copies
        ]
        return softmax_per_target(torch.stack(logits).mean(dim=0), self.sizes)


def export(decoder: Decoder, path: str | os.PathLike[str], subject: str | None = None) -> float:
    """Write a decoder as a file that runs without neurozoo.

    The file takes preprocessed `signals` (batch, channels, times) and gives `probabilities` (batch, classes). It is
    run on noise, at other batch sizes than it was traced with, and is kept only if it agrees with the decoder.

    Args:
        decoder: The trained decoder.
        path: A file that ends in `.onnx`, or in `.pt2` for `torch.export.load`.
        subject: For a decoder of several implants, the one subject that the file is for.

    Returns:
        The largest difference between the file's probabilities and the decoder's.
    """
    if decoder.gives_sentences:
        raise NeurozooError(
            f"{decoder.architecture.name} decodes sentences, and only classifiers can be exported. "
            "Save it with save_pretrained."
        )
    path, writers = Path(path).expanduser(), {".onnx": _write_onnx, ".pt2": _write_program}
    if path.suffix not in writers or path.is_dir():
        raise NeurozooError(f"The file to export to must end in .onnx or .pt2; got {path}.")
    if path.suffix == ".onnx" and not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise NeurozooError("ONNX export needs neurozoo's extra [onnx].")
    decoder.warn_if_untrained()
    copy = decoder.copy_on_cpu()
    module, task = _Probabilities(copy.requires_grad_(False), subject).eval(), copy.task
    metadata = task.model_dump(mode="json", include={"classes", "sfreq", "tmin", "preprocess", "simulated"})
    metadata |= calibration_record(copy.calibration)
    x = module.scaler.noise(task.n_times, 6)
    with new_file(path) as partial:
        try:
            with _quiet():
                program, any_batch = _traced(module, x[:2])
                run = writers[path.suffix](program, partial, json.dumps(metadata | {"channels": module.channels}))
                outputs = np.concatenate([run(part) for part in x[2:].split(3 if any_batch else 1)])
        except OSError:
            raise
        except Exception as error:
            cause = str(error.__cause__ or error).strip().partition("\n")[0]
            raise NeurozooError(f"{decoder.architecture.name} cannot be exported as {path.suffix}: {cause}") from error
        difference = float(np.abs(outputs - module(x[2:]).numpy()).max())
        if not difference <= TOLERANCE:
            raise NeurozooError(
                f"The exported {decoder.architecture.name} differs by {difference:.2g}, so it was not kept."
            )
    if not any_batch:
        warn(f"{path} takes one trial at a time. For any batch size, write x.shape[0] in the network, and not len(x).")
    return difference


def _traced(module: nn.Module, x: Tensor) -> tuple[ExportedProgram, bool]:
    try:
        return torch.export.export(module, (x,), dynamic_shapes=({0: torch.export.Dim.DYNAMIC},)), True
    except torch._dynamo.exc.UserError:
        return torch.export.export(module, (x[:1],)), False


def _write_program(program: ExportedProgram, path: Path, metadata: str) -> Run:
    with path.open("wb") as file:
        torch.export.save(program, file, extra_files={METADATA: metadata})
    with path.open("rb") as file:
        loaded = torch.export.load(file).module()
    return lambda signals: loaded(signals).detach().numpy()


def _write_onnx(traced: ExportedProgram, path: Path, metadata: str) -> Run:
    import onnxruntime

    program: Any = torch.onnx.export(
        traced, input_names=["signals"], output_names=["probabilities"], dynamo=True, verbose=False
    )
    program.model.metadata_props[METADATA] = metadata
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, with the paths of this machine
    path.write_bytes(program.model_proto.SerializeToString())
    onnxruntime.disable_telemetry_events()
    session = onnxruntime.InferenceSession(str(path), providers=["CPUExecutionProvider"])
    return lambda signals: session.run(None, {"signals": signals.numpy()})[0]


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The exporters' remarks are for torch's developers."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
