description: Two decoders tell Mandarin initials apart in three simulated sEEG subjects.
dataset: {name: simulated, n_subjects: 3, n_words: 12, n_blocks: 12}
target: initial
protocol: within_subject
folds: 3
decoders: [linear, eegnet]
controls: [shuffled_labels]
