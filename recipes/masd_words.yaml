# On your own MEG: --data FOLDER, with the columns `word` and `block`, and the trials' audio. For synthetic speech, as in
# the paper, give a column `audio` that names each word's sound file instead. BERT, wav2vec 2.0 and HuBERT must be in the
# hub's cache, and cc.zh.300.vec.gz in the folder where you run this. Copy this file to keep only some of its rows.
# Its noise and its weights are for one pair of encoders. masd_noise, masd_ablation and masd_weights have them all.
description: MASD's six pairs of encoders on 48 words, and EEGNet with each kind of noise, within and across subjects. For a GPU.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
conditions:
  within subjects: {protocol: within_subject, folds: 5, val_fraction: 0.167}
  across subjects: {protocol: cross_subject, val_fraction: 0.125, batch_size: 720}
target: word
metric: top5
seeds: 20
decoders:
  # The paper's baseline, which is far smaller than MASD
  - &alone
    name: eegnet
    label: eegnet
    f1: 4
    f2: 8
    kernel: 100
    epochs: 100
    patience: 50
    lr: 0.001
    schedule: constant
    warmup: 0
    scaling: robust
    clamp: 15
  # Controls of the same size as bert+wav2vec2
  - {name: masd, label: zero weights, speech_weight: 0, text_weight: 0}
  - {name: masd, label: random codes, random_codes: true}
  # Encoder pairs
  - {name: masd, label: fasttext+mel, text: fasttext, speech: mel}
  - {name: masd, label: fasttext+wav2vec2, text: fasttext, speech: wav2vec2}
  - {name: masd, label: fasttext+hubert, text: fasttext, speech: hubert}
  - {name: masd, label: bert+mel, text: bert, speech: mel}
  - {name: masd, label: bert+wav2vec2, text: bert, speech: wav2vec2}
  - {name: masd, label: bert+hubert, text: bert, speech: hubert}
  # Noise, on half of the batches
  - {<<: *alone, label: gaussian in time, callbacks: {noise: {p: 0.5, kind: gaussian, domain: time}}}
  - {<<: *alone, label: poisson in time, callbacks: {noise: {p: 0.5, kind: poisson, domain: time}}}
  - {<<: *alone, label: pink in time, callbacks: {noise: {p: 0.5, kind: pink, domain: time}}}
  - {<<: *alone, label: salt_pepper in time, callbacks: {noise: {p: 0.5, kind: salt_pepper, domain: time}}}
  - {<<: *alone, label: gaussian in frequency, callbacks: {noise: {p: 0.5, kind: gaussian, domain: frequency}}}
  - {<<: *alone, label: poisson in frequency, callbacks: {noise: {p: 0.5, kind: poisson, domain: frequency}}}
  - {<<: *alone, label: pink in frequency, callbacks: {noise: {p: 0.5, kind: pink, domain: frequency}}}
  - {<<: *alone, label: salt_pepper in frequency, callbacks: {noise: {p: 0.5, kind: salt_pepper, domain: frequency}}}
  - {name: masd, label: bert+wav2vec2 with salt_pepper in time, callbacks: {noise: {p: 0.5, kind: salt_pepper, domain: time}}}
  - {name: masd, label: bert+wav2vec2 with salt_pepper in frequency, callbacks: {noise: {p: 0.5, kind: salt_pepper, domain: frequency}}}
  # One kind of assistance at a time, over the grid of weights
  - {name: masd, label: text only, speech: null}
  - {name: masd, label: speech only, text: null}
batch_size: 48
grid:
  decoders.text only.text_weight: [0.1, 0.5, 1, 2, 10]
  decoders.speech only.speech_weight: [0.1, 0.5, 1, 2, 10]
