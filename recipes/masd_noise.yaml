# Give your own MEG, and the encoders, as for masd_words.
description: MASD's six pairs of encoders, without and with salt-and-pepper noise, within subjects. For a GPU.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
target: word
folds: 5
val_fraction: 0.167
metric: top5
seeds: 20
batch_size: 48
decoders:
  - {name: masd, label: fasttext+mel, text: fasttext, speech: mel}
  - {name: masd, label: fasttext+wav2vec2, text: fasttext, speech: wav2vec2}
  - {name: masd, label: fasttext+hubert, text: fasttext, speech: hubert}
  - {name: masd, label: bert+mel, text: bert, speech: mel}
  - {name: masd, label: bert+wav2vec2, text: bert, speech: wav2vec2}
  - {name: masd, label: bert+hubert, text: bert, speech: hubert}
conditions:  # noise is added to half of the batches
  no noise: {}
  noise in time: {callbacks.noise: {p: 0.5, kind: salt_pepper, domain: time}}
  noise in frequency: {callbacks.noise: {p: 0.5, kind: salt_pepper, domain: frequency}}
