description: Initials and finals from simulated sEEG, with causal preprocessing for live use. Not for a real brain.
credit: >-
  neurozoo's simulator. For a new recording of the same subject: Simulator(signal=1.5, n_blocks=2).recording("sim01").
licence: BSD-3-Clause.
dataset: {name: simulated, n_subjects: 1, signal: 1.5, preprocess: [causal, high_gamma]}
target: [initial, final]
folds: 3
decoders: [eegnet]
