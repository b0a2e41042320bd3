"""`sentence.mandarin` against the paper's input-method baseline, with simulated classifiers.

python benchmarks/sentences.py dev.txt
"""

import sys
import time
from pathlib import Path

import numpy as np

import neurozoo as nz
from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import BeamSearch, InputMethod, simulated_classifiers

STRENGTHS = {"85% and 80%": (3.055, 3.037), "60% and 50%": (2.163, 2.098)}
TIMED = 100

if __name__ == "__main__":
    sentences = Path(sys.argv[1]).read_text(encoding="utf-8").split()
    decoder, dag, hmm = nz.load_pretrained("sentence.mandarin"), InputMethod("dag"), InputMethod("hmm")
    for name, strength in STRENGTHS.items():
        rng = np.random.default_rng(0)
        tables = [simulated_classifiers(text, strength, rng) for text in sentences]
        candidates = [[candidate.syllables for candidate in BeamSearch()(*pair)] for pair in tables]
        decoded = {
            "top 1 and Pinyin2Hanzi": [dag.characters(n_best[0]) for n_best in candidates],
            "sentence.mandarin": [decoder.decode(*pair)[0].text for pair in tables],
        }
        print(f"Simulated classifiers, {name} correct, {len(sentences)} sentences")
        print(" ", nz.metrics.candidate_scores(list(map(syllables_of, sentences)), candidates))
        for method, texts in decoded.items():
            rates = 100 * np.array(list(map(nz.metrics.character_error_rate, sentences, texts)))
            print(f"  {method}: CER {rates.mean():.1f} ± {rates.std(ddof=1) / len(rates) ** 0.5:.1f}%")
        ours = theirs = 0
        for pair, n_best in zip(tables[:TIMED], candidates, strict=False):
            start = time.perf_counter()
            decoder.decode(*pair)
            middle = time.perf_counter()
            hmm.characters(n_best[0])
            ours, theirs = ours + middle - start, theirs + time.perf_counter() - middle
        print(f"  {1000 * ours / TIMED:.1f} ms a sentence, {theirs / ours:.1f} times faster than the HMM")
