"""The paper's three stages, one after another. If it is run again, it continues from where it stopped."""

import os
from pathlib import Path

import torch
from lightning.pytorch.utilities.seed import isolate_rng

from neurozoo.checkpoints.folder import RECORD, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.llm.datamodule import PostTrainingData
from neurozoo.language.llm.model import DEFAULT_MODEL, LanguageModel
from neurozoo.language.llm.module import PostTrainer
from neurozoo.language.llm.settings import STAGES, PostTraining, Stage
from neurozoo.language.mandarin.corpus import Text, filtered, lines_of
from neurozoo.language.model_loading import KIND, locate, model_digest
from neurozoo.settings import Json, lists_keywords
from neurozoo.storage import check_replaceable, digest
from neurozoo.training.devices import find_device
from neurozoo.training.resume import SaveBySteps
from neurozoo.training.trainer import quiet_trainer, run_fit

# A folder that was trained with other values of these settings can still be continued.
_NOT_IN_KEY = ("stages", "save_every", "gradient_checkpointing")


@lists_keywords(PostTraining)
def post_train(
    corpus: Text,
    out: str | os.PathLike[str],
    model: str | os.PathLike[str] = DEFAULT_MODEL,
    *,
    download: bool = False,
    device: str = "auto",
    trainer: Json | None = None,
    encoding: str | None = None,
    **settings: object,
) -> Path:
    """Teach a causal language model to turn candidates into sentences.

    If it is stopped, the same call continues from the last step that was saved.

    Args:
        corpus: A text file, or the sentences themselves.
        out: The folder for the results. Each stage gets a subfolder, with the whole model as that stage left it.
        model: The model to start from, as a folder, a GGUF file or a hub id.
        download: Whether a model that is not on this machine may be fetched from the hub.
        device: The device to train on, such as `cpu`, `cuda` or `auto`.
        trainer: Further arguments of Lightning's `Trainer`, such as `devices` or `logger`.
        encoding: The encoding of the text file. By default it is detected.
        settings: The settings of `PostTraining`, which are listed below.

    Returns:
        The folder of the last stage.
    """
    config, out, source = PostTraining(**settings), Path(out).expanduser(), locate(model, download)
    sentences = filtered(lines_of(corpus, encoding), config.longest)
    if not sentences:
        raise NeurozooError(
            f"No sentence of the corpus can be used. A sentence must have 2 to {config.longest} Chinese characters, "
            "and no letters or digits."
        )
    keyed_settings = {name: value for name, value in config.to_json().items() if name not in _NOT_IN_KEY}
    key = digest([model_digest(source), sentences, keyed_settings])
    options = {"accelerator": find_device(device).type} | (trainer or {})
    for stage in (stage for stage in STAGES if stage in config.stages):
        key, folder = digest([key, stage]), out / stage
        check_replaceable(folder, RECORD)
        if not (folder / RECORD).exists():
            process_device = _fit_device(options)
            with isolate_rng():
                torch.manual_seed(config.seed)
                # No variable here holds the model, so that it can be freed before the next stage loads another.
                _train(
                    LanguageModel.load(source, device=process_device), stage, sentences, config, folder, key, options
                )
        elif read_checkpoint(folder, KIND).record.get("key") != key:
            raise NeurozooError(f"{folder} was trained from another model, corpus or settings. Choose another folder.")
        source = folder
    return source


def _fit_device(options: Json) -> str:
    """The device that Lightning will give to this process, which torch does not know until the fit starts."""
    placement = {name: options[name] for name in ("accelerator", "devices", "num_nodes", "plugins") if name in options}
    with quiet_trainer(**placement) as trainer:
        device = trainer.strategy.root_device
    return str(device) if device.type == "cuda" else "mps" if device.type == "mps" else "cpu"


def _train(
    model: LanguageModel,
    stage: Stage,
    sentences: list[str],
    config: PostTraining,
    folder: Path,
    key: str,
    options: Json,
) -> None:
    model.worked = config.worked_examples
    if config.vocabulary:
        model.expand_vocabulary()
    for coming in STAGES[STAGES.index(stage) :]:
        if coming in config.stages:  # so that a stage is not refused after hours of training on the earlier ones
            PostTrainingData(model, coming, sentences, config).check_longest_sentence()
    data = PostTrainingData(model, stage, sentences, config)
    data.setup()
    module, progress = PostTrainer(model, config), folder.with_name(f"{stage}-{key[:8]}.ckpt")
    defaults = {
        "max_epochs": 1,
        "accumulate_grad_batches": config.accumulate,
        "limit_val_batches": None if data.val else 0,
    }
    trainer = run_fit(module, data, SaveBySteps(progress, config.save_every), defaults | options)
    if trainer.is_global_zero:
        model.stages = [*model.stages, stage]
        validated = trainer.callback_metrics.get("val_loss")
        facts = {"key": key, "settings": config.to_json(), "examples": len(data.train), "train_losses": module.losses}
        module.merge().save_pretrained(folder, **facts, val_loss=None if validated is None else float(validated))
        progress.unlink(missing_ok=True)
    trainer.strategy.barrier()
