description: Does MASD's assistance help? The small MASD against the same network without it, and with random codes.
dataset: {name: simulated, modality: meg, n_subjects: 6, n_blocks: 10, audio: true}
target: word
max_folds: 1
seeds: 2
decoders:
  - masd_small
  - {name: masd_small, label: zero weights, speech_weight: 0, text_weight: 0}
  - {name: masd_small, label: random codes, random_codes: true}
