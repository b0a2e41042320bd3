description: SACM on 12 words of simulated sEEG and their sound. Not for a real brain.
credit: >-
  neurozoo's simulator. For a new recording of the same subject: Simulator(n_words=12, signal=2, audio=True, n_blocks=2).recording("sim01").
licence: BSD-3-Clause.
dataset: {name: simulated, n_subjects: 1, n_words: 12, n_blocks: 20, signal: 2, audio: true}
target: word
folds: 3
scoring: decoding
decoders: [{name: sacm_small, normalize: training}]
