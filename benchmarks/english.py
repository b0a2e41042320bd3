"""The CTC search of `sentence.english` against flashlight-text: word error, CPU time and peak memory.

    python benchmarks/english.py PART --data FOLDER

FOLDER holds `english/` (en-us.arpa.gz, prompts.txt), `handwriting/`, `emg-uka/` and `mandarin/`. The parts are:

    peer        both searches with the same ARPA file, and the shipped model, each in a process of its own
    length      the time against the number of frames
    rescoring   the word error with and without openai-community/gpt2, which is downloaded
    defaults    the word error on simulated validation sentences, from which the default weights were chosen
    guesses     the phoneme error of guessed pronunciations, on words that the rules were not learned from
    mandarin    the character error on simulated frames of initials and finals

`peer` needs `pip install flashlight-text`, and Linux or macOS.
"""

import argparse
import gzip
import math
import multiprocessing
import shutil
import string
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from rapidfuzz.distance import Levenshtein

import neurozoo as nz
from neurozoo.language.english.letter_rules import apply_rules, learn_rules
from neurozoo.language.english.pronunciations import dictionary, look_up
from neurozoo.language.english.text import PHONEMES, words_of

LETTERS = ["<blank>", "|", "'", ",", ".", "?", *string.ascii_lowercase]
SOUNDS = ["<blank>", *PHONEMES, "|"]


def simulate(tokens, columns, rng, clarity=3.6, sharpness=1.0):
    """Each token lasts one or two frames, and up to three blanks follow it. Its frames share their noise.

    With a `sharpness` of 1 the probabilities are about calibrated. A higher one makes them overconfident.
    """
    rows = []
    for token in tokens:
        for name, n_frames, strength in ((token, rng.integers(1, 3), clarity), ("<blank>", rng.integers(1, 4), 4.5)):
            evidence = rng.normal(size=len(columns))
            evidence[columns.index(name)] += strength
            evidence[0] += 0.4
            rows += [clarity * evidence + rng.normal(0, 0.3, len(columns)) for _ in range(n_frames)]
    odds = np.exp(sharpness * 0.7 * np.array(rows))
    return pd.DataFrame(odds / odds.sum(axis=1, keepdims=True), columns=columns)


def simulated(lines, columns, **quality):
    rng, sentences = np.random.default_rng(0), []
    for words in map(words_of, lines):
        spellings = words if columns is LETTERS else [look_up(word)[0] for word in words]
        tokens = [token for spelling in spellings for token in (*spelling, "|") if token in columns]
        sentences.append((simulate(tokens, columns, rng, **quality), words))
    return sentences


def handwriting(data):
    probabilities = np.exp(np.load(data / "handwriting/log_probabilities.npy").astype(float))
    rows = pd.read_csv(data / "handwriting/sentences.tsv", sep="\t").itertuples()
    return [(pd.DataFrame(probabilities[row.start : row.stop], columns=LETTERS), words_of(row.text)) for row in rows]


def prompts(data, count):
    lines = (data / "english/prompts.txt").read_text(encoding="utf-8").splitlines()
    return simulated(lines[:: max(len(lines) // count, 1)][:count], SOUNDS, clarity=3.0)


def validation_lines(data, count):
    """Sentences of the EMG-UKA corpus, which are in neither of the sets that are measured."""
    files = sorted((data / "emg-uka/Transcripts/002/101").iterdir())
    return [file.read_text(encoding="utf-8") for file in files[:count]]


def measure(decode, sentences):
    """The pooled error rate, and the milliseconds of CPU time for a sentence once the search is ready."""
    decode(sentences[0][0])
    start = time.process_time()
    decoded = [decode(frames) for frames, _ in sentences]
    milliseconds = 1000 * (time.process_time() - start) / len(sentences)
    errors = sum(Levenshtein.distance(truth, words) for (_, truth), words in zip(sentences, decoded, strict=True))
    return errors / sum(len(truth) for _, truth in sentences), milliseconds


def ours(decoder):
    return lambda frames: words_of(decoder.decode(frames)[0].text)


def likeliest_tokens(frames):
    best = frames.idxmax(axis=1)
    return [token for token in best[best != best.shift()] if token != "<blank>"]


def flashlight(arpa, words, columns, lm_weight):
    """The peer's lexicon search, with a beam of 200. Its weight is on logarithms to the base 10."""
    from flashlight.lib.text import decoder as peer
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    vocabulary, gap = Dictionary([*words, "<unk>"]), columns.index("|")
    model, tree = KenLM(str(arpa), vocabulary), peer.Trie(len(columns), gap)
    for number, word in enumerate(words):
        for spelling in [word] if columns is LETTERS else look_up(word):
            tree.insert([*map(columns.index, spelling), gap], number, model.score(model.start(False), number)[1])
    tree.smear(peer.SmearingMode.MAX)
    options = peer.LexiconDecoderOptions(
        200, len(columns), 25.0, lm_weight, 0.0, -math.inf, 0.0, False, peer.CriterionType.CTC
    )
    search = peer.LexiconDecoder(options, tree, model, gap, 0, len(words), [], False)
    marks = [columns.index(mark) for mark in ",.?" if mark in columns]

    def decode(frames):
        # As in our search, punctuation counts as a gap, and the last word needs no gap after it.
        values = np.vstack([frames.to_numpy(), np.eye(len(columns))[gap]])
        values[:, gap] += values[:, marks].sum(axis=1)
        logs = np.ascontiguousarray(np.log(np.maximum(values, 1e-12)), dtype=np.float32)
        return [words[number] for number in search.decode(logs.ctypes.data, *logs.shape)[0].words if number >= 0]

    return decode


def run_system(system, arpa, sentences):
    import resource

    # For handwriting, the peer has the weight of the published baseline. For phonemes, it has ours.
    columns = LETTERS if "a" in sentences[0][0] else SOUNDS
    lm_weight = 3.0 / math.log(10) if columns is LETTERS else nz.language.CtcSearch().lm_weight
    if system == "flashlight-text":
        with arpa.open(encoding="utf-8") as lines:
            unigrams = "".join(iter(lines.readline, "\\2-grams:\n")).partition("\\1-grams:")[2].split("\n")
        words = [word for line in unigrams for word in line.split()[1:2] if words_of(word) == [word]]
        scores = measure(flashlight(arpa, words, columns, lm_weight * math.log(10)), sentences)
    elif system == "the peer's weights":
        decoder = nz.language.frame_decoder(arpa).with_search(lm_weight=lm_weight, blank_penalty=0)
        scores = measure(ours(decoder), sentences)
    else:
        decoder = nz.language.frame_decoder(arpa if system == "neurozoo" else system)
        scores = measure(ours(decoder), sentences)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return *scores, peak / 1e6


def peer(data, count):
    sets = {"handwriting": handwriting(data), "prompts": prompts(data, count)}
    with tempfile.TemporaryDirectory() as folder:
        arpa = Path(folder, "en-us.arpa")
        with gzip.open(data / "english/en-us.arpa.gz") as source, arpa.open("wb") as target:
            shutil.copyfileobj(source, target)
        for system in ("sentence.english", "neurozoo", "the peer's weights", "flashlight-text"):
            for name, sentences in sets.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    error, ms, peak = pool.submit(run_system, system, arpa, sentences).result()
                print(f"{system:18} {name:12} {error:.2%}, {ms:.1f} ms, peak {peak:.0f} MB", flush=True)


def length(data, count):
    decode, sentences = ours(nz.load_pretrained("sentence.english")), handwriting(data)
    for repeats in (1, 4, 16):
        frames = pd.concat([frames for frames, _ in sentences[:8]] * repeats)
        error, ms = measure(decode, [(frames, [word for _, words in sentences[:8] for word in words] * repeats)])
        print(f"{len(frames):6} frames: {1000 * ms / len(frames):.1f} µs a frame, word error {error:.1%}")


def rescoring(data, count):
    decoder = nz.load_pretrained("sentence.english")
    rescored = decoder.with_rescoring("openai-community/gpt2", download=True, device="cpu")
    for name, sentences in (("handwriting", handwriting(data)), ("prompts", prompts(data, count))):
        for label, system in (("n-grams", decoder), ("with gpt2", rescored)):
            print("{} {}: {:.2%}, {:.0f} ms".format(name, label, *measure(ours(system), sentences)), flush=True)


def defaults(data, count):
    decoder, lines = nz.load_pretrained("sentence.english"), validation_lines(data, count)
    sets = {
        f"{name} x{sharpness}": simulated(lines, columns, clarity=3.0, sharpness=sharpness)
        for name, columns in (("letters", LETTERS), ("phonemes", SOUNDS))
        for sharpness in (1.0, 1.7)
    }
    print("lm_weight word_bonus blank_penalty", *sets, sep="  ")
    for lm_weight in (1.0, 1.25, 1.5):
        for word_bonus, blank_penalty in ((0.0, 0.0), (2.0, 0.0), (-2.0, 1.0), (0.0, 1.0)):
            decode = ours(decoder.with_search(lm_weight=lm_weight, word_bonus=word_bonus, blank_penalty=blank_penalty))
            cells = ("{:.2%} {:.0f} ms".format(*measure(decode, sentences)) for sentences in sets.values())
            print(lm_weight, word_bonus, blank_penalty, *cells, sep="  ", flush=True)


def guesses(data, count):
    words = sorted(dictionary())
    held_out = set(np.random.default_rng(0).choice(words, 5000, replace=False).tolist())
    rules = learn_rules({word: dictionary()[word][0] for word in words if word not in held_out})
    pairs = [(dictionary()[word][0], apply_rules(rules, word)) for word in held_out]
    errors = np.array([Levenshtein.distance(*pair) for pair in pairs])
    print(f"phoneme error {errors.sum() / sum(len(truth) for truth, _ in pairs):.1%}, right {np.mean(errors == 0):.1%}")


def mandarin(data, count):
    from neurozoo.data.mandarin.sentences import syllables_of
    from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS

    decoder, rng, sentences, errors = nz.language.frame_decoder("sentence.mandarin"), np.random.default_rng(0), [], []
    for line in (data / "mandarin/essays.txt").read_text(encoding="utf-8").split()[:count]:
        tokens = [token for syllable in syllables_of(line) for token in PARTS.get(syllable, ())]
        sentences.append((simulate(tokens, ["<blank>", *INITIALS, *FINALS], rng), line))
        errors.append((Levenshtein.distance(tokens, likeliest_tokens(sentences[-1][0])), len(tokens)))
    error, ms = measure(lambda frames: decoder.decode(frames)[0].text, sentences)
    print(f"token error {np.divide(*np.sum(errors, axis=0)):.1%}, character error {error:.1%}, {ms:.0f} ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, length, rescoring, defaults, guesses, mandarin)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--sentences", type=int, default=880, help="The most sentences to simulate.")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.data, arguments.sentences)
