"""Mandarin sentence decoders against the paper's input-method baseline, with simulated classifiers.

python benchmarks/sentences.py dev.txt essays.txt [--model NAME ...] [--no-baseline]
python benchmarks/sentences.py essays.txt --rescore google-bert/bert-base-multilingual-cased
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import neurozoo as nz
from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import BeamSearch, Calibration, InputMethod, create_sentence_decoder, simulated_classifiers

STRENGTHS = {"85% and 80%": (3.055, 3.037), "60% and 50%": (2.163, 2.098)}
OVERCONFIDENCE, CONFUSION, VALIDATION_CHARACTERS = 3, 0.25, 300
TIMED, TIMED_MASKED = 100, 40


def simulate(sentences, seed, **settings):
    rng = np.random.default_rng(seed)
    return [simulated_classifiers(text, seed=rng, **settings) for text in sentences]


def calibrated(sentences, tables, confusion):
    """Each half of the sentences is calibrated on some characters of the other half."""
    halves, results = np.array_split(np.arange(len(sentences)), 2), []
    for scored, others in (halves, halves[::-1]):
        labels = np.array([split_syllable(syllable) for i in others for syllable in syllables_of(sentences[i])])
        calibrations = []
        for kind in (0, 1):
            validation = pd.concat(tables[i][kind] for i in others)[:VALIDATION_CHARACTERS]
            calibrations.append(Calibration().fitted_on(validation, labels[:VALIDATION_CHARACTERS, kind], confusion))
        results += [[calibrations[kind](tables[i][kind]) for kind in (0, 1)] for i in scored]
    return results


def report(method, sentences, texts, ending=""):
    rates = 100 * np.array(list(map(nz.metrics.character_error_rate, sentences, texts)))
    print(f"  {method}: CER {rates.mean():.1f} ± {rates.std(ddof=1) / len(rates) ** 0.5:.1f}%{ending}", flush=True)


def measure(condition, sentences, tables, decoders):
    print(f"Simulated classifiers, {condition}")
    for name, decoder in decoders.items():
        start = time.perf_counter()
        texts = [decoder.decode(*pair)[0].text for pair in tables]
        report(name, sentences, texts, f", {1000 * (time.perf_counter() - start) / len(tables):.1f} ms a sentence")


def measure_baseline(sentences, tables):
    dag, hmm = InputMethod("dag"), InputMethod("hmm")
    candidates = [[candidate.syllables for candidate in BeamSearch()(*pair)] for pair in tables]
    report("top 1 and Pinyin2Hanzi", sentences, [dag.characters(n_best[0]) for n_best in candidates])
    print(" ", nz.metrics.candidate_scores(list(map(syllables_of, sentences)), candidates))
    start = time.perf_counter()
    texts = [hmm.characters(n_best[0]) for n_best in candidates[:TIMED]]
    print(f"  Pinyin2Hanzi's HMM: {1000 * (time.perf_counter() - start) / len(texts):.1f} ms a sentence")


def measure_rescoring(sentences, tables, decoder):
    """The time is compared with masking every character of the 20 best sentences, in the same batches."""
    measure("85% and 80% correct", sentences, tables, {"rescored": decoder})
    exhaustive = replace(decoder, model=replace(decoder.model, reach=None), depth=20, largest_gain=math.inf)
    seconds = np.zeros(2)
    for pair in tables[:TIMED_MASKED]:
        for index, system in enumerate((decoder, exhaustive)):
            start = time.perf_counter()
            system.decode(*pair)
            seconds[index] += time.perf_counter() - start
    ours, every = seconds / len(tables[:TIMED_MASKED])
    print(f"  {ours:.2f} s a sentence, and {every:.2f} s with every character masked: {every / ours:.1f} times faster")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="+", type=Path, help="files with a sentence on each line")
    parser.add_argument("--model", action="append", help="an n-gram model; it can be repeated")
    parser.add_argument("--no-baseline", action="store_true", help="skip the input method, which is slow")
    parser.add_argument("--rescore", help="measure only rescoring with this masked model, which is downloaded")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the classifiers' noise")
    options = parser.parse_args()
    decoders = {name: create_sentence_decoder(model=name) for name in options.model or ["sentence.mandarin"]}
    for path in options.texts:
        sentences = path.read_text(encoding="utf-8").split()
        print(f"\n{path.name}, {len(sentences)} sentences")
        if options.rescore:
            rescored = create_sentence_decoder(model=next(iter(decoders)), rescore=options.rescore, download=True)
            measure_rescoring(sentences, simulate(sentences, options.seed), rescored)
            continue
        for name, strength in STRENGTHS.items():
            tables = simulate(sentences, options.seed, strength=strength)
            measure(f"{name} correct", sentences, tables, decoders)
            if not options.no_baseline:
                measure_baseline(sentences, tables)
        raw = simulate(sentences, options.seed, overconfidence=OVERCONFIDENCE, confusion=CONFUSION)
        exact = Calibration(confusion=CONFUSION)  # on the same noise, without the overconfidence
        likelihoods = [list(map(exact, pair)) for pair in simulate(sentences, options.seed, confusion=CONFUSION)]
        treatments = {
            "raw": raw,
            "with a temperature alone": calibrated(sentences, raw, confusion=False),
            "calibrated": calibrated(sentences, raw, confusion=True),
            "with the true likelihoods": likelihoods,
        }
        for name, tables in treatments.items():
            measure(f"overconfident and confusing, {name}", sentences, tables, decoders)
