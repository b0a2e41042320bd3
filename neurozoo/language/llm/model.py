"""A transformers causal language model with its tokenizer, as this package loads, extends and saves it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import torch

from neurozoo.checkpoints.folder import CARD, RECORD, new_checkpoint
from neurozoo.language.causal_model import CausalModel, optional_token
from neurozoo.language.llm.prompts import Prompts
from neurozoo.language.mandarin.syllables import SYLLABLES
from neurozoo.language.model_loading import KIND, load_network
from neurozoo.storage import write_text
from neurozoo.targets.pretrained import loading

DEFAULT_MODEL = "Qwen/Qwen2.5-7B-Instruct"


@dataclass(eq=False)
class LanguageModel(CausalModel):
    """A causal language model from transformers, with its tokenizer. Get one from `LanguageModel.load`.

    Args:
        network: The transformers model.
        tokenizer: The model's tokenizer.
        added: The syllables that were given a new token.
        stages: The stages of post-training that the model has been through.
        worked: Whether the model's prompts begin with solved examples.
    """

    added: set[str] = field(default_factory=set)
    stages: list[str] = field(default_factory=list)
    worked: bool = True

    @classmethod
    def load(
        cls, model: str | os.PathLike[str] = DEFAULT_MODEL, download: bool = False, device: str = "auto"
    ) -> "LanguageModel":
        """Load a model and its tokenizer. No code that comes with the model is run.

        Args:
            model: A folder, a GGUF file or a hub id.
            download: Whether a hub id that is not in the cache on this machine may be fetched.
            device: The device to put the model on, such as `cpu`, `cuda`, `cuda:1` or `auto`.

        Returns:
            The model, in evaluation mode.
        """
        network, tokenizer, record = load_network(model, download, device)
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

    def prompt_ids(self, prompt: str) -> list[int]:
        """Tokenise a prompt. If the model has a chat template, the prompt becomes the user's turn of a chat.

        Args:
            prompt: The text of the prompt.

        Returns:
            The ids of the tokens that come before the model's answer.
        """
        if not self.tokenizer.chat_template:
            return [*optional_token(self.tokenizer.bos_token_id), *self.encode(prompt)]
        turn = [{"role": "user", "content": prompt}]
        text = self.tokenizer.apply_chat_template(
            turn, tokenize=False, add_generation_prompt=True, enable_thinking=False
        )
        return self.encode(text)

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
