description: The Brain-to-Text '25 baseline on participant T15. It has not been run on the real files.
note: >-
  The scores are of the benchmark's validation part. Its features come z-scored with the 20 trials before each one.
  Unlike the baseline, the best epoch and the weights of the word search are chosen on sentences held out of the
  training part. The authors' own weights, if you import them, were chosen on the scored part. The language model is far smaller than the official one, so compare the phoneme error, and not the
  word error, with published scores.
credit: Card et al., "An accurate and rapidly calibrating speech neuroprosthesis".
dataset: brain_to_text_25
target: text
token_column: phonemes
protocol: column
column: split
val_fraction: 0.05
metric: per
seeds: [10]
decoders:
  - name: gru_ctc  # its defaults are this baseline's
    epochs: 1000  # about 120,000 batches
    patience: 1000  # never stops early, and keeps the epoch with the lowest phoneme error
