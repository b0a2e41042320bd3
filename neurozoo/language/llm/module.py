"""The LightningModule that trains a language model with LoRA."""

import math
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor, nn

from neurozoo.errors import NeurozooError
from neurozoo.language.llm.datamodule import IGNORED
from neurozoo.language.llm.model import LanguageModel
from neurozoo.language.llm.settings import PostTraining
from neurozoo.training.optimizers import optimizer_and_schedule

_READ_EVERY = 50  # batches; reading a loss makes the host wait for a GPU


class _AddedTokens(nn.Module):
    """Learns a change to the embeddings of the syllables' new tokens, which LoRA would leave as they started.

    The token adapter in peft is not used, because it rebuilds the whole of a tied output matrix at each step.
    """

    ids: Tensor

    def __init__(self, embedding: nn.Embedding, ids: list[int]) -> None:
        super().__init__()
        self.register_buffer("ids", torch.tensor(sorted(ids), device=embedding.weight.device), persistent=False)
        self.change = nn.Parameter(torch.zeros(len(ids), embedding.weight.shape[1], device=embedding.weight.device))
        self.scale = float(getattr(embedding, "embed_scale", 1))  # as in Gemma
        self.hook = embedding.register_forward_hook(self._add)

    def _add(self, module: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> Tensor:
        rows = torch.searchsorted(self.ids, inputs[0].contiguous()).clamp(max=len(self.ids) - 1)
        is_added = self.ids[rows] == inputs[0]
        return output + (self.change[rows] * self.scale * is_added[..., None]).to(output.dtype)

    def merge(self, embedding: nn.Embedding) -> None:
        self.hook.remove()
        embedding.weight.data[self.ids] += self.change.data.to(embedding.weight.dtype)


class PostTrainer(LightningModule):
    """The LightningModule that trains a language model with LoRA on every linear layer. After the fit, call `merge`.

    It logs `train_loss` and `val_loss`, as means over the tokens of the answers. Its checkpoints hold only the weights
    that are trained.

    Args:
        model: The language model. It is changed in place.
        config: The settings of post-training.
    """

    def __init__(self, model: LanguageModel, config: PostTraining) -> None:
        from peft import LoraConfig, get_peft_model
        from transformers.pytorch_utils import Conv1D

        super().__init__()
        self.model, self.config, self._stored_dtype = model, config, model.network.dtype
        if config.gradient_checkpointing:
            model.network.gradient_checkpointing_enable({"use_reentrant": False})
        lora = LoraConfig(
            r=config.rank,
            lora_alpha=config.alpha,
            lora_dropout=config.dropout,
            target_modules="all-linear",
            fan_in_fan_out=any(isinstance(layer, Conv1D) for layer in model.network.modules()),  # as in GPT-2
        )
        self.network = get_peft_model(model.network, lora)
        if config.train_head:
            model.network.get_output_embeddings().requires_grad_().float()
        # An embedding that is tied to the output layer is float32 too now, but the layers after it may be bf16.
        dtype = self._stored_dtype
        self._cast = model.network.get_input_embeddings().register_forward_hook(lambda _, __, output: output.to(dtype))
        self.added = _AddedTokens(model.network.get_input_embeddings(), model.added_ids) if model.added else None
        self.losses: list[float] = []
        self._unread_losses: list[tuple[int, Tensor]] = []  # each with its step
        self.train()

    def forward(self, batch: dict[str, Tensor]) -> Tensor:
        """Predict the tokens of the answers.

        Args:
            batch: A batch from `PostTrainingData`.

        Returns:
            The logits for the batch's `labels`, with shape (batch, longest answer, vocabulary).
        """
        inputs = {name: tensor for name, tensor in batch.items() if name != "labels"}
        answer_length = batch["labels"].shape[1]
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self._stored_dtype == torch.bfloat16):
            return self.network(**inputs, use_cache=False, logits_to_keep=answer_length).logits[:, -answer_length:]

    def _loss(self, batch: dict[str, Tensor]) -> Tensor:
        logits = self(batch).flatten(0, 1).float()
        return nn.functional.cross_entropy(logits, batch["labels"].flatten(), ignore_index=IGNORED)

    def training_step(self, batch: dict[str, Tensor], batch_idx: int) -> Tensor:
        # Dropout depends on the batch's number alone, so a resumed fit ends where an unbroken one does.
        torch.manual_seed(hash((self.config.seed, self.global_rank, self.current_epoch, batch_idx)) % 2**63)
        loss = self._loss(batch)
        self._unread_losses.append((self.global_step, loss.detach()))
        self.log("train_loss", loss, prog_bar=True)
        return loss

    def on_train_batch_end(self, outputs: object, batch: object, batch_idx: int) -> None:
        if self.device.type == "cpu" or len(self._unread_losses) >= _READ_EVERY:
            self._read_losses()

    def on_train_epoch_end(self) -> None:
        self._read_losses()

    def _read_losses(self) -> None:
        """Move the latest losses from the device to `losses`, and stop if the training has diverged."""
        unread, self._unread_losses = self._unread_losses, []
        for step, loss in unread:
            if not math.isfinite(value := loss.item()):
                raise NeurozooError(
                    f"Post-training diverged: the loss is {value} at step {step}. "
                    "Lower lr, the learning rate, and train again."
                )
            self.losses.append(value)

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        self.log("val_loss", self._loss(batch), batch_size=int((batch["labels"] != IGNORED).sum()), sync_dist=True)

    def configure_optimizers(self) -> Any:
        return optimizer_and_schedule(self, self.config.training, self.trainer.estimated_stepping_batches)

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        """Clip the gradients to a norm of 1, whatever the `Trainer` asks for.

        Args:
            optimizer: Lightning passes it, and it is not used.
            gradient_clip_val: Lightning passes it, and it is not used.
            gradient_clip_algorithm: Lightning passes it, and it is not used.
        """
        nn.utils.clip_grad_norm_(self.parameters(), 1.0)

    def _trained_names(self) -> set[str]:
        return {name for name, parameter in self.named_parameters() if parameter.requires_grad}

    def on_save_checkpoint(self, saved: dict[str, Any]) -> None:
        self._read_losses()
        saved["state_dict"] = {name: saved["state_dict"][name] for name in self._trained_names()}
        saved["losses"] = self.losses

    def on_load_checkpoint(self, saved: dict[str, Any]) -> None:
        if saved["state_dict"].keys() != self._trained_names():
            raise NeurozooError(
                "The checkpoint was saved for another model, or with other LoRA settings. "
                "Use the same model and settings, or start without the checkpoint."
            )
        saved["state_dict"], self.losses = self.state_dict() | saved["state_dict"], saved["losses"]

    def merge(self) -> LanguageModel:
        """Add what was learnt to the weights of the language model, and remove the LoRA layers.

        Returns:
            The same `LanguageModel` that was passed in, now trained and in evaluation mode.
        """
        self._cast.remove()
        network = self.network.merge_and_unload()
        if self.added is not None:
            self.added.merge(network.get_input_embeddings())
        network.get_output_embeddings().to(self._stored_dtype)
        if self.config.gradient_checkpointing:
            network.gradient_checkpointing_disable()
        self.model.network = network.eval()
        return self.model
