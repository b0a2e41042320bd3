description: Neuroprobe's 15 tasks, trained on the subject's other film. Not yet run on the real files.
note: >-
  Each subject in these tables is one recording, so two of them come from the same person. By the benchmark's own
  protocol, the first half of the held-out windows validates and the second half tests. So early stopping and grids
  choose on windows of the tested recording, though never on the test windows. Neuroprobe forbids pre-training on any
  of its 12 recordings.
credit: Neuroprobe (arXiv:2509.21671), on the recordings of Brain Treebank (https://braintreebank.dev).
dataset: {name: neuroprobe, split: cross_session}
protocol: column
column: split
metric: auroc
grid:
  dataset.task: [onset, speech, volume, delta_volume, pitch, word_index, word_gap, gpt2_surprisal, word_head_pos,
    word_part_speech, word_length, global_flow, local_flow, frame_brightness, face_num]
decoders: [linear]
published:
  recipe: neuroprobe
  subjects: 12
  stricter: >-
    The windows, labels and splits come from Neuroprobe's own package. Our decoder linear is a ridge regression on
    binned voltage and band power, and is neither of the published linear baselines.
  scores:
    - {model: "MAPA, frozen", value: 0.691, source: "Neuroprobe's leaderboard, pull request 16 of September 2026"}
    - {model: "Linear, Laplacian and spectrogram", value: 0.648, source: "Neuroprobe's leaderboard, September 2025"}
    - {model: "BrainBERT, frozen", value: 0.581, source: "Neuroprobe's leaderboard, September 2025"}
    - {model: "Linear, raw voltage", value: 0.576, source: "Neuroprobe's leaderboard, September 2025"}
