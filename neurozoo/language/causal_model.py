"""Loading a causal language model of transformers, and scoring sentences with it, in any language."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(eq=False)
class CausalModel:
    """A causal language model with its tokenizer."""

    network: "PreTrainedModel"
    tokenizer: "PreTrainedTokenizerBase"

    def __post_init__(self) -> None:
        # Given a slice of positions, torch copies a frozen output matrix once per sequence: 20 times slower on a CPU.
        self.network.get_output_embeddings().register_forward_pre_hook(lambda _, inputs: inputs[0].contiguous())

    def encode(self, text: str) -> list[int]:
        """Tokenise a text, without adding special tokens.

        Args:
            text: The text to tokenise.

        Returns:
            The ids of its tokens.
        """
        return list(self.tokenizer.encode(text, add_special_tokens=False, verbose=False))

    @property
    def end(self) -> list[int]:
        """A list with the id of the token that ends an answer. It is empty if the model has no such token."""
        return optional_token(self.tokenizer.eos_token_id)


def check_length(model: CausalModel, n_tokens: int, subject: str, advice: str) -> None:
    """Refuse more tokens than the model's context holds. The message begins with `subject` and ends with `advice`."""
    config = model.network.config.get_text_config()
    limit = getattr(config, "max_position_embeddings", None) or getattr(config, "max_seq_len", None)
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


def load_network(
    model: str | os.PathLike[str], download: bool, device: str
) -> tuple["PreTrainedModel", "PreTrainedTokenizerBase", Json]:
    """The network, its tokenizer, and the checkpoint's record, which is empty unless neurozoo saved the model."""
    from transformers import AutoModelForCausalLM, AutoTokenizer

    path, torch_device = locate(model, download), _process_device(device)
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
        network, report = AutoModelForCausalLM.from_pretrained(
            folder,
            output_loading_info=True,
            ignore_mismatched_sizes=True,  # so that they are in the report
            **file_options,
            **speed_options,
            **_dequantize_options(path),
        )
        _check_network(path, network, report)
        if path.is_file():
            network = _rebuild_without_gguf(network, speed_options)
    network = network.to(torch_device).eval()
    return network, tokenizer, record


def _check_network(path: Path, network: "PreTrainedModel", report: Json) -> None:
    """Refuse a network that transformers loads although its scores would mean nothing."""
    from transformers import MODEL_FOR_MASKED_LM_MAPPING

    if missing := sorted(report["missing_keys"]):
        raise NeurozooError(
            f"{path} is not a whole causal language model: it has no weights for {missing[0]}. "
            "Choose a model that was saved for generating text."
        )
    if mismatched := sorted(report["mismatched_keys"]):
        name, stored_shape, expected_shape = mismatched[0]
        raise NeurozooError(
            f"The weights in {path} do not fit its configuration: {name} has the shape {tuple(stored_shape)}, and "
            f"should have {tuple(expected_shape)}. Download or copy the model again."
        )
    if type(network.config) in MODEL_FOR_MASKED_LM_MAPPING and not getattr(network.config, "is_decoder", True):
        raise NeurozooError(
            f"{path} is a masked language model, like BERT, and cannot predict the next token. "
            "Choose a model that was saved for generating text."
        )


def optional_token(token: int | None) -> list[int]:
    return [] if token is None else [token]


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


def left_padded(sequences: Sequence[Sequence[int]]) -> dict[str, torch.Tensor]:
    """A batch of shape (sequences, longest), padded at the start so that all sequences end together."""
    longest = max(map(len, sequences))
    ids = torch.tensor([[0] * (longest - len(sequence)) + list(sequence) for sequence in sequences])
    mask = torch.arange(longest) >= torch.tensor([longest - len(sequence) for sequence in sequences])[:, None]
    return {"input_ids": ids, "attention_mask": mask.long(), "position_ids": (mask.cumsum(dim=1) - 1).clamp(min=0)}


@torch.inference_mode()
def log_probabilities(
    model: CausalModel, texts: Sequence[str], batch_size: int = 16, full_stop: str = "。"
) -> list[float]:
    """The log-probability of each text as a complete sentence, with a full stop after it."""
    start_token, ending = model.tokenizer.bos_token_id, model.encode(full_stop)
    opening = [start_token] if start_token is not None else model.end or model.encode("\n")
    ids = [[*opening, *model.encode(text), *ending] for text in texts]
    longest = max(map(len, ids), default=0)
    check_length(model, longest, "A sentence to rescore", "Decode shorter sentences, or choose another model.")
    order = sorted(range(len(ids)), key=lambda index: len(ids[index]))
    totals = [0.0] * len(ids)
    for start in range(0, len(ids), batch_size):
        indices = order[start : start + batch_size]
        padded = left_padded([ids[index] for index in indices])
        batch = {name: tensor.to(model.network.device) for name, tensor in padded.items()}
        batch_logits = model.network(**batch, use_cache=False).logits
        losses = []
        for index, logits, tokens in zip(indices, batch_logits, batch["input_ids"], strict=True):
            n_scored = len(ids[index]) - len(opening)
            predictions = logits[-n_scored - 1 : -1].float()
            losses.append(torch.nn.functional.cross_entropy(predictions, tokens[-n_scored:], reduction="sum"))
        for index, loss in zip(indices, torch.stack(losses).tolist(), strict=True):
            totals[index] = -loss
    return totals
