"""Finding, loading and checking a language model of transformers, whether it is causal or masked."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from neurozoo.checkpoints.folder import RECORD, Checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file
from neurozoo.settings import Json
from neurozoo.storage import stable_digest
from neurozoo.targets.pretrained import folder_digest, loading, model_folder
from neurozoo.training.devices import has_bf16, numbered_device

if TYPE_CHECKING:
    from transformers import PreTrainedModel, PreTrainedTokenizerBase

KIND = "llm"


def locate(model: str | os.PathLike[str], download: bool = False) -> Path:
    """The model's folder, or its GGUF file."""
    if Path(model).suffix.lower() == ".gguf" and not (path := Path(model).expanduser()).is_dir():
        check_file(path)
        return path
    return model_folder(model, download)


def model_digest(path: Path) -> str:
    """A hash of the content of the model's files."""
    if (path / RECORD).is_file():
        return str(read_checkpoint(path, KIND).record["sha256"])
    return folder_digest(path) if path.is_dir() else stable_digest(path)


def fast_settings(device: torch.device) -> dict[str, object]:
    """The arguments of `from_pretrained` that turn on bf16 and FlashAttention-2, where the machine has them."""
    if not has_bf16(device):
        return {"dtype": torch.float32}
    if device.type == "cuda" and find_spec("flash_attn") is not None:
        return {"dtype": torch.bfloat16, "attn_implementation": "flash_attention_2"}
    return {"dtype": torch.bfloat16}


def check_length(network: "PreTrainedModel", n_tokens: int, subject: str, advice: str) -> None:
    """Refuse more tokens than the model's context holds. The message begins with `subject` and ends with `advice`."""
    config = network.config.get_text_config()
    limit = getattr(config, "max_position_embeddings", None) or getattr(config, "max_seq_len", None)
    # RoBERTa and its relatives count their positions from the number of the padding token.
    positions = getattr(getattr(network.base_model, "embeddings", None), "position_embeddings", None)
    if limit and (padding := getattr(positions, "padding_idx", None)) is not None:
        limit -= padding + 1
    if limit and 0 < limit < n_tokens:
        raise NeurozooError(
            f"{subject} needs {n_tokens:,} tokens, but the language model reads at most {limit:,}. {advice}"
        )


def _process_device(device: str) -> torch.device:
    """The device of this name. If each GPU has its own process, `cuda` and `auto` mean the GPU of this process."""
    chosen, rank = numbered_device(device), os.environ.get("LOCAL_RANK", "")
    if chosen == torch.device("cuda") and rank.isdecimal() and int(rank) < torch.cuda.device_count():
        return torch.device("cuda", int(rank))
    return chosen


def is_masked(path: Path) -> bool:
    """Whether the model that `locate` found is a masked language model, like BERT."""
    from transformers import MODEL_FOR_CAUSAL_LM_MAPPING, MODEL_FOR_MASKED_LM_MAPPING, AutoConfig

    if not path.is_dir():
        return False
    with loading(path):
        config = AutoConfig.from_pretrained(path, trust_remote_code=False, local_files_only=True)
    is_decoder = getattr(config, "is_decoder", type(config) in MODEL_FOR_CAUSAL_LM_MAPPING)
    return type(config) in MODEL_FOR_MASKED_LM_MAPPING and not is_decoder and not config.is_encoder_decoder


def load_network(
    model: str | os.PathLike[str], download: bool, device: str, masked: bool = False
) -> tuple["PreTrainedModel", "PreTrainedTokenizerBase", Json]:
    """The network, its tokenizer, and the checkpoint's record, which is empty unless neurozoo saved the model."""
    from transformers import AutoModelForCausalLM, AutoModelForMaskedLM, AutoTokenizer

    path, torch_device = locate(model, download), _process_device(device)
    if not masked and is_masked(path):
        raise NeurozooError(
            f"{path} is a masked language model, like BERT, and cannot predict the next token. "
            "Choose a model that was saved for generating text, or use this one with the setting 'rescore'."
        )
    checked = model if isinstance(model, Checkpoint) else path
    record = read_checkpoint(checked, KIND).record if (path / RECORD).is_file() else {}
    file_options: dict[str, object] = {"trust_remote_code": False, "local_files_only": True}
    folder = path
    if not path.is_dir():
        folder, file_options["gguf_file"] = path.parent, path.name
    with loading(path, frozen=False):
        tokenizer = AutoTokenizer.from_pretrained(folder, **file_options)
        if not tokenizer.encode("a 我", add_special_tokens=False):  # without its files, transformers makes an empty one
            raise NeurozooError(f"{path} has no tokenizer. Copy the tokenizer's files there, such as tokenizer.json.")
        # Otherwise transformers may fetch compiled kernels from the hub, and run them.
        speed_options = fast_settings(torch_device) | {"use_kernels": False}
        network, report = (AutoModelForMaskedLM if masked else AutoModelForCausalLM).from_pretrained(
            folder,
            output_loading_info=True,
            ignore_mismatched_sizes=True,  # so that they are in the report
            **file_options,
            **speed_options,
            **_dequantize_options(path),
        )
        _check_weights(path, report, masked)
        if path.is_file():
            network = _rebuild_without_gguf(network, speed_options)
    network = network.to(torch_device).eval()
    return network, tokenizer, record


def _check_weights(path: Path, report: Json, masked: bool) -> None:
    """Refuse a network that transformers loads although its scores would mean nothing."""
    if missing := sorted(report["missing_keys"]):
        kind, use = ("masked", "filling in masked words") if masked else ("causal", "generating text")
        raise NeurozooError(
            f"{path} is not a whole {kind} language model: it has no weights for {missing[0]}. "
            f"Choose a model that was saved for {use}."
        )
    if mismatched := sorted(report["mismatched_keys"]):
        name, stored_shape, expected_shape = mismatched[0]
        raise NeurozooError(
            f"The weights in {path} do not fit its configuration: {name} has the shape {tuple(stored_shape)}, and "
            f"should have {tuple(expected_shape)}. Download or copy the model again."
        )


def _dequantize_options(path: Path) -> dict[str, object]:
    """Recent transformers keep GGUF weights packed unless told otherwise, and packed weights cannot be trained."""
    import transformers

    would_stay_packed = path.is_file() and hasattr(transformers, "GgufConfig")
    return {"quantization_config": transformers.GgufConfig(dequantize=True)} if would_stay_packed else {}


def _rebuild_without_gguf(network: "PreTrainedModel", settings: dict[str, object]) -> "PreTrainedModel":
    """Put the same weights in a model that has no link to the GGUF file, so that it is saved like any other."""
    config = network.config
    if hasattr(config, "quantization_config"):
        del config.quantization_config
    return type(network).from_pretrained(None, config=config, state_dict=network.state_dict(), **settings)
