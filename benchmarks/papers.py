"""Run every command of docs/papers.md at a small size, on simulated recordings, and check that its files are written.

python benchmarks/papers.py FOLDER [--paper b2t|mibrain|sacm|masd] [--figure png]

It goes on from what the folder holds, and its exit status is 1 if a command fails or a file is missing.
"""

import argparse
import contextlib
import os
import re
import shlex
import sys
import time
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "papers.md"
SMALL = {  # what the page tells its reader to add
    "bench": "--trial",
    "train": "--decoder mibrain_small --set epochs=2 --set pretrain_epochs=1",
    "analyze audio_confusion": "--set encoder=mel",
    "analyze speaking_listening": "--set 'preprocess={high_gamma: {reference: bipolar}}'",
    "language post-train": "--set max_sentences=8 --set worked_examples=false",
}
PAPERS = {"b2t": "Brain-to-text", "mibrain": "MIBRAIN", "sacm": "SACM", "masd": "MASD"}
TEXT = ["今天他来了", "我想喝水", "请打开窗户", "他在看书", "我们回家", "天气很好", "你想吃什么", "我有一点冷"]


def steps_of(page: str, paper: str) -> list[tuple[list[str], list[str]]]:
    """A paper's commands in the page's order, each with the files that its row names. A row may have no command."""
    section = next(part for part in page.split("\n## ") if part.startswith(PAPERS[paper]))
    steps = []
    simulated = re.findall(rf"(?m)^neurozoo (?:simulate .* bids/{paper}|.* runs/{paper}_easy.*)$", page)
    for line in simulated + section.splitlines():
        if line.startswith("neurozoo "):
            steps.append((shlex.split(line)[1:], []))
        elif re.match(r"\| (Fig|Table|Supplementary)", line):
            *_, command, files = line.strip("| ").split(" | ")
            arguments = shlex.split(command.strip("`"))[1:] if command.startswith("`") else []
            steps.append((arguments, re.findall("`(.+?)`", files)))
    return steps


def at_small_size(arguments: list[str]) -> list[str]:
    added = [options for start, options in SMALL.items() if " ".join(arguments).startswith(f"{start} ")]
    return arguments + shlex.split(" ".join(added))


def write_language_models() -> None:
    """A text, and two tiny untrained models. They show that the commands run, and write nonsense."""
    import torch
    from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
    from transformers import PreTrainedTokenizerFast, Qwen2Config, Qwen2ForCausalLM

    from neurozoo.language import SYLLABLES

    Path("text.txt").write_text("\n".join(TEXT), encoding="utf-8")
    bpe = Tokenizer(models.BPE())
    bpe.pre_tokenizer, bpe.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
    trainer = trainers.BpeTrainer(initial_alphabet=pre_tokenizers.ByteLevel.alphabet(), show_progress=False)
    bpe.train_from_iterator([*"".join(TEXT), *(f" {syllable}" for syllable in SYLLABLES)], trainer)
    tokenizer = PreTrainedTokenizerFast(tokenizer_object=bpe, eos_token="<end>")
    for name, width in [("base_llm", 8), ("larger_llm", 16)]:
        torch.manual_seed(0)
        sizes = {"hidden_size": width, "intermediate_size": width, "num_attention_heads": 1, "num_key_value_heads": 1}
        Qwen2ForCausalLM(Qwen2Config(vocab_size=len(tokenizer), num_hidden_layers=1, **sizes)).save_pretrained(name)
        tokenizer.save_pretrained(name)


def run(arguments: list[str]) -> int:
    """Run a command in this process, which saves the imports. What it prints goes to `log.txt`."""
    from neurozoo.cli import main

    with Path("log.txt").open("a", encoding="utf-8") as log:
        print(f"\n$ neurozoo {shlex.join(arguments)}", file=log)
        with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
            try:
                main(arguments)
            except SystemExit as stop:
                return int(stop.code or 0)
    return 0


def run_paper(paper: str, figure: str) -> int:
    """Give the number of steps that went wrong."""
    if paper == "b2t" and not Path("larger_llm").exists():
        write_language_models()
    n_wrong = 0
    for arguments, files in steps_of(PAGE.read_text(encoding="utf-8"), paper):
        start, status = time.perf_counter(), 0
        if arguments and not (arguments[0] == "simulate" and Path(arguments[-1]).exists()):
            options = {"bench": ["--jobs", "1"], "analyze": ["--figure", figure]}.get(arguments[0], [])
            status = run(at_small_size(arguments) + options)
        missing = [name for name in files if not any(Path().glob(name.replace(".svg", f".{figure}")))]
        verdict = f"FAILED ({status})" if status else f"MISSING {', '.join(missing)}" if missing else "ok"
        n_wrong += verdict != "ok"
        print(
            f"{verdict:4} {time.perf_counter() - start:4.0f} s  {' '.join(arguments[:2] + (arguments[-1:] or files))}",
            flush=True,
        )
    return n_wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--paper", choices=PAPERS, action="append")
    parser.add_argument("--figure", default="svg")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(options.folder)
    n_wrong = sum(run_paper(paper, options.figure) for paper in options.paper or PAPERS)
    print(f"{n_wrong} steps went wrong. See {Path('log.txt').resolve()}.")
    sys.exit(n_wrong > 0)
