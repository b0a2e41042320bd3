# Give your own MEG, and the speech encoders, as for masd_words. The paper has no text branch in this experiment.
# It gives the accuracy for initial and tone, and the balanced accuracy for the other two. The results hold both.
description: MASD's initials, places of articulation, tones and classes of final, with a speech branch alone. For a GPU.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
grid:
  target: [initial, initial_8, tone, final_class]
folds: 5
val_fraction: 0.167
metric: balanced_accuracy
seeds: 20
batch_size: 48
decoders:
  - {name: eegnet, label: single modality, f1: 4, f2: 8, kernel: 100, epochs: 100, patience: 50, lr: 0.001,
     schedule: constant, warmup: 0, scaling: robust, clamp: 15}
  - {name: masd, label: zero weight, text: null, speech_weight: 0}
  - {name: masd, label: random codes, text: null, random_codes: true}
  - {name: masd, label: mel, text: null, speech: mel}
  - {name: masd, label: wav2vec2, text: null}
  - {name: masd, label: hubert, text: null, speech: hubert}
