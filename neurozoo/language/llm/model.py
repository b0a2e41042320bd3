"""A transformers causal language model with its tokenizer, as this package loads, extends and saves it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import torch

from neurozoo.checkpoints.folder import CARD, RECORD, Checkpoint, new_checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file
from neurozoo.language.llm.prompts import Prompts
from neurozoo.language.mandarin.syllables import SYLLABLES
from neurozoo.storage import stable_digest, write_text
from neurozoo.targets.pretrained import folder_digest, loading, model_folder
from neurozoo.training.devices import find_device, has_bf16

if TYPE_CHECKING:
    from transformers import PreTrainedModel, PreTrainedTokenizerBase

DEFAULT_MODEL = "Qwen/Qwen2.5-7B-Instruct"
KIND = "llm"


def locate(model: str | os.PathLike[str], download: bool = False) -> Path:
    """The model's folder, or its GGUF file."""
    path = Path(model).expanduser()
    if path.suffix.lower() == ".gguf" and not path.is_dir():
        check_file(path)
        return path
    return model_folder(os.fspath(model), download)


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
class LanguageModel:
    """A causal language model from transformers, with its tokenizer. Get one from `LanguageModel.load`.

    Args:
        network: The transformers model.
        tokenizer: The model's tokenizer.
        added: The syllables that were given a new token.
        stages: The stages of post-training that the model has been through.
        worked: Whether the model's prompts begin with solved examples.
    """

    network: "PreTrainedModel"
    tokenizer: "PreTrainedTokenizerBase"
    added: set[str] = field(default_factory=set)
    stages: list[str] = field(default_factory=list)
    worked: bool = True

    def __post_init__(self) -> None:
        # Given a slice of positions, torch copies a frozen output matrix once per sequence: 20 times slower on a CPU.
        self.network.get_output_embeddings().register_forward_pre_hook(lambda _, inputs: inputs[0].contiguous())

    @classmethod
    def load(
        cls, model: str | os.PathLike[str] = DEFAULT_MODEL, download: bool = False, device: str = "auto"
    ) -> "LanguageModel":
        """Load a model and its tokenizer. No code that comes with the model is run.

        Args:
            model: A folder, a GGUF file or a hub id.
            download: Whether a hub id that is not in the cache on this machine may be fetched.
            device: The device to put the model on, such as `cpu`, `cuda` or `auto`.

        Returns:
            The model, in evaluation mode.
        """
        from transformers import AutoModelForCausalLM, AutoTokenizer

        path, torch_device = locate(model, download), find_device(device)
        checked = model if isinstance(model, Checkpoint) else path
        record = read_checkpoint(checked, KIND).record if (path / RECORD).is_file() else {}
        file_options: dict[str, object] = {"trust_remote_code": False, "local_files_only": True}
        folder = path
        if not path.is_dir():
            folder, file_options["gguf_file"] = path.parent, path.name
        with loading(path, frozen=False):
            tokenizer = AutoTokenizer.from_pretrained(folder, **file_options)
            speed_options = fast_settings(torch_device)
            network, report = AutoModelForCausalLM.from_pretrained(
                folder, output_loading_info=True, **file_options, **speed_options, **_dequantize_options(path)
            )
            if missing := sorted(report["missing_keys"]):
                raise NeurozooError(
                    f"{path} is not a whole causal language model: it has no weights for {missing[0]}. "
                    "Choose a model that was saved for generating text."
                )
            if path.is_file():
                network = _rebuild_without_gguf(network, speed_options)
        network = network.to(torch_device).eval()
        if not record:
            return cls(network, tokenizer)
        return cls(network, tokenizer, set(record["added"]), record["stages"], record["worked"])

    def save_pretrained(self, path: str | os.PathLike[str], **facts: object) -> None:
        """Save the model as a folder that both `load` and transformers can open.

        Args:
            path: The folder to write.
            facts: Further JSON values to keep in the folder's record, such as the losses of the training.
        """
        content = {"added": sorted(self.added), "stages": self.stages, "worked": self.worked, **facts}
        with new_checkpoint(path, KIND, content) as folder, loading(Path(path), frozen=False):
            self.network.save_pretrained(folder)
            self.tokenizer.save_pretrained(folder)
            write_text(
                folder / CARD,
                f"# Syllables to sentences\n\nA language model that neurozoo post-trained: {', '.join(self.stages)}.\n"
                f"The base model's licence applies. The settings and losses are in `{RECORD}`.\n",
            )

    @property
    def prompts(self) -> Prompts:
        """The writer of prompts, which spells each syllable as this model reads it."""
        return Prompts(lambda syllable: f"<{syllable}>" if syllable in self.added else f" {syllable}", self.worked)

    def encode(self, text: str) -> list[int]:
        """Tokenise a text, without adding special tokens.

        Args:
            text: The text to tokenise.

        Returns:
            The ids of its tokens.
        """
        return list(self.tokenizer.encode(text, add_special_tokens=False))

    def prompt_ids(self, prompt: str) -> list[int]:
        """Tokenise a prompt. If the model has a chat template, the prompt becomes the user's turn of a chat.

        Args:
            prompt: The text of the prompt.

        Returns:
            The ids of the tokens that come before the model's answer.
        """
        if not self.tokenizer.chat_template:
            return [*_optional_token(self.tokenizer.bos_token_id), *self.encode(prompt)]
        turn = [{"role": "user", "content": prompt}]
        text = self.tokenizer.apply_chat_template(
            turn, tokenize=False, add_generation_prompt=True, enable_thinking=False
        )
        return self.encode(text)

    @property
    def end(self) -> list[int]:
        """A list with the id of the token that ends an answer. It is empty if the model has no such token."""
        return _optional_token(self.tokenizer.eos_token_id)

    @property
    def added_ids(self) -> list[int]:
        """The ids of the tokens that were added for syllables."""
        return [self.tokenizer.convert_tokens_to_ids(f"<{syllable}>") for syllable in sorted(self.added)]

    @torch.no_grad()
    def expand_vocabulary(self) -> None:
        """Add a token for each syllable that is not yet a single token.

        Its embedding starts as the mean of the embeddings of the syllable's pieces. The token is written in brackets,
        as `<zhuang>`, because a tokenizer would find a bare `zhuan` in `zhuang`, and `an` in `assistant`.
        """
        encoded = {syllable: self.encode(f" {syllable}") for syllable in SYLLABLES if syllable not in self.added}
        unknown_token = [self.tokenizer.unk_token_id]
        pieces = {syllable: ids for syllable, ids in encoded.items() if len(ids) != 1 or ids == unknown_token}
        self.tokenizer.add_tokens([f"<{syllable}>" for syllable in pieces])
        self.added |= pieces.keys()
        if len(self.tokenizer) > len(self.network.get_input_embeddings().weight):
            self.network.resize_token_embeddings(len(self.tokenizer), mean_resizing=False)
        inputs, outputs = self.network.get_input_embeddings().weight, self.network.get_output_embeddings().weight
        for syllable, ids in pieces.items():
            token = self.tokenizer.convert_tokens_to_ids(f"<{syllable}>")
            for table in (inputs, outputs):
                table[token] = table[ids].mean(dim=0) if ids else table.mean(dim=0)


def _optional_token(token: int | None) -> list[int]:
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
