# Give your own MEG as for masd_words.
description: MASD's initials, places of articulation, tones and classes of final, with a speech branch alone. For a GPU.
dataset: {name: simulated, modality: meg, n_subjects: 9, n_blocks: 15, audio: true, convention: spelling}
grid:
  target: [initial, initial_8, tone, final_class]
folds: 5
val_fraction: 0.167
metric: balanced_accuracy
seeds: 20
decoders:
  - {name: masd, label: zero weight, text: null, speech_weight: 0}
  - {name: masd, label: random codes, text: null, random_codes: true}
  - {name: masd, label: mel, text: null, speech: mel}
  - {name: masd, label: wav2vec2, text: null}
  - {name: masd, label: hubert, text: null, speech: hubert}
