# Give your own MEG, and the encoders, as for masd_words.
description: MASD with no help, with text or speech alone, and with both, within subjects. For a GPU.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
target: word
folds: 5
val_fraction: 0.167
metric: top5
seeds: 20
batch_size: 48
decoders:
  - {name: eegnet, label: single modality, f1: 4, f2: 8, kernel: 100, epochs: 100, patience: 50, lr: 0.001,
     schedule: constant, warmup: 0, scaling: robust, clamp: 15}
  - {name: masd, label: fasttext, text: fasttext, speech: null}
  - {name: masd, label: bert, text: bert, speech: null}
  - {name: masd, label: mel, text: null, speech: mel}
  - {name: masd, label: wav2vec2, text: null, speech: wav2vec2}
  - {name: masd, label: hubert, text: null, speech: hubert}
  - {name: masd, label: fasttext+mel, text: fasttext, speech: mel}
  - {name: masd, label: fasttext+wav2vec2, text: fasttext, speech: wav2vec2}
  - {name: masd, label: fasttext+hubert, text: fasttext, speech: hubert}
  - {name: masd, label: bert+mel, text: bert, speech: mel}
  - {name: masd, label: bert+wav2vec2, text: bert, speech: wav2vec2}
  - {name: masd, label: bert+hubert, text: bert, speech: hubert}
