description: MIBRAIN on 12 words of three simulated subjects, with causal preprocessing. Not for a real brain.
credit: >-
  neurozoo's simulator. For a new recording of the same subject: Simulator(n_words=12, n_blocks=2).recording("sim01").
licence: BSD-3-Clause.
dataset: {name: simulated, n_subjects: 3, n_words: 12, preprocess: [causal, high_gamma]}
target: word
protocol: pooled
folds: 2
val_fraction: 0
decoders: [{name: mibrain_small, epochs: 60, pretrain_epochs: 20}]
