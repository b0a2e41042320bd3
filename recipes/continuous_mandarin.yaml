description: Continuous Mandarin from simulated sEEG, with no cue for each character.
dataset: simulated_sentences
target: text
folds: 5
max_folds: 1
val_fraction: 0.1
metric: cer
epochs: 20
decoders: [conv_ctc_small, gru_ctc_small, transformer_ctc_small]
controls: [shuffled_labels]
