"""Any transformers causal language model with its tokenizer, as this package loads, extends and saves it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch

from neurozoo.checkpoints.folder import CARD, RECORD, new_checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file
from neurozoo.language.llm.prompts import Prompts
from neurozoo.language.mandarin.syllables import SYLLABLES
from neurozoo.storage import stable_digest, write_text
from neurozoo.targets.pretrained import folder_digest, loading, model_folder
from neurozoo.training.devices import find_device, has_bf16

DEFAULT_MODEL = "Qwen/Qwen2.5-7B-Instruct"
KIND = "llm"


def locate(model: str | os.PathLike[str], download: bool = False) -> Path:
    """The model's folder, or its GGUF file."""
    if (path := Path(model).expanduser()).suffix.lower() == ".gguf" and not path.is_dir():
        check_file(path)
        return path
    return model_folder(os.fspath(model), download)


def model_digest(path: Path) -> str:
    if (path / RECORD).is_file():
        return str(read_checkpoint(path, KIND).record["sha256"])
    return folder_digest(path) if path.is_dir() else stable_digest(path)


def fast_settings(device: torch.device) -> dict[str, Any]:
    """bf16 and FlashAttention-2, where the machine has them."""
    bf16 = has_bf16(device)
    flash = bf16 and device.type == "cuda" and find_spec("flash_attn") is not None
    return {"dtype": torch.bfloat16 if bf16 else torch.float32} | (
        {"attn_implementation": "flash_attention_2"} if flash else {}
    )


@dataclass(eq=False)
class LanguageModel:
    """
    Attributes:
        added: the syllables that were given a token of their own.
        stages: the post-training that it has had.
        worked: whether its prompts hold worked examples.
    """

    network: Any
    tokenizer: Any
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
        """From a folder, a GGUF file, or a hub id that is cached or may be downloaded. No code of theirs is run."""
        from transformers import AutoModelForCausalLM, AutoTokenizer

        path, place = locate(model, download), find_device(device)
        record = read_checkpoint(path, KIND).record if (path / RECORD).is_file() else {}
        source: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
        source |= {} if path.is_dir() else {"gguf_file": path.name}
        with loading(path, frozen=False):
            folder = path if path.is_dir() else path.parent
            tokenizer = AutoTokenizer.from_pretrained(folder, **source)
            network, report = AutoModelForCausalLM.from_pretrained(
                folder, output_loading_info=True, **source, **fast_settings(place), **_unpacked(path)
            )
            if missing := sorted(report["missing_keys"]):
                raise NeurozooError(f"{path} is no whole causal language model: it has no weights for {missing[0]}.")
            if path.is_file():
                network = _dense(network, fast_settings(place))
        history = (set(record["added"]), record["stages"], record["worked"]) if record else ()
        return cls(network.to(place).eval(), tokenizer, *history)

    def save_pretrained(self, path: str | os.PathLike[str], **facts: Any) -> None:
        """A folder that `load` opens, and transformers too. `facts` go into its record."""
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
        return Prompts(lambda syllable: f"<{syllable}>" if syllable in self.added else f" {syllable}", self.worked)

    def encode(self, text: str) -> list[int]:
        return list(self.tokenizer.encode(text, add_special_tokens=False))

    def prompt_ids(self, prompt: str) -> list[int]:
        """The prompt as a user's turn of a chat, if the model has a template for one."""
        if not self.tokenizer.chat_template:
            return [*self._existing(self.tokenizer.bos_token_id), *self.encode(prompt)]
        turn = [{"role": "user", "content": prompt}]
        text = self.tokenizer.apply_chat_template(
            turn, tokenize=False, add_generation_prompt=True, enable_thinking=False
        )
        return self.encode(text)

    @property
    def end(self) -> list[int]:
        return self._existing(self.tokenizer.eos_token_id)

    @staticmethod
    def _existing(token: int | None) -> list[int]:
        return [] if token is None else [token]

    @property
    def added_ids(self) -> list[int]:
        return [self.tokenizer.convert_tokens_to_ids(f"<{syllable}>") for syllable in sorted(self.added)]

    @torch.no_grad()
    def expand_vocabulary(self) -> None:
        """Give each syllable that is not one token a token, which starts as the mean of its pieces.

        It is written `<zhuang>`: a tokenizer would find a bare `zhuan` in `zhuang`, and `an` in `assistant`.
        """
        pieces = {syllable: self.encode(f" {syllable}") for syllable in SYLLABLES if syllable not in self.added}
        pieces = {s: ids for s, ids in pieces.items() if len(ids) != 1 or ids == [self.tokenizer.unk_token_id]}
        self.tokenizer.add_tokens([f"<{syllable}>" for syllable in pieces])
        self.added |= pieces.keys()
        if len(self.tokenizer) > len(self.network.get_input_embeddings().weight):
            self.network.resize_token_embeddings(len(self.tokenizer), mean_resizing=False)
        inputs, outputs = self.network.get_input_embeddings().weight, self.network.get_output_embeddings().weight
        for syllable, ids in pieces.items():
            token = self.tokenizer.convert_tokens_to_ids(f"<{syllable}>")
            for table in (inputs, outputs):
                table[token] = table[ids].mean(dim=0) if ids else table.mean(dim=0)


def _unpacked(path: Path) -> dict[str, Any]:
    """Recent transformers keep GGUF weights packed unless told otherwise, and packed weights cannot be trained."""
    import transformers

    packs = path.is_file() and hasattr(transformers, "GgufConfig")
    return {"quantization_config": transformers.GgufConfig(dequantize=True)} if packs else {}


def _dense(network: Any, settings: dict[str, Any]) -> Any:
    """The same weights in a model that has forgotten its GGUF file, and so is saved as any other."""
    config = network.config
    if hasattr(config, "quantization_config"):
        del config.quantization_config
    return type(network).from_pretrained(None, config=config, state_dict=network.state_dict(), **settings)


def left_padded(sequences: Sequence[Sequence[int]]) -> dict[str, torch.Tensor]:
    """A batch in which all sequences end together."""
    longest = max(map(len, sequences))
    ids = torch.tensor([[0] * (longest - len(own)) + list(own) for own in sequences])
    mask = torch.arange(longest) >= torch.tensor([longest - len(own) for own in sequences])[:, None]
    return {"input_ids": ids, "attention_mask": mask.long(), "position_ids": (mask.cumsum(dim=1) - 1).clamp(min=0)}
