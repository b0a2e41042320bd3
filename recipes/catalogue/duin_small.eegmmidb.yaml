description: Imagined left or right hand movement from 64 channels of real scalp EEG.
credit: >-
  EEG Motor Movement/Imagery: subjects 1 to 12, runs 4, 8 and 12. Schalk et al., "BCI2000: a general-purpose
  brain-computer interface (BCI) system" (2004), from PhysioNet (Goldberger et al. 2000).
licence: The weights are BSD-3-Clause. The data are open; their OpenNeuro release, ds004362, is CC0. Keep the credit.
note: >-
  Four frontal channels alone reach about 0.8 on this task, so most of the score is probably eye movement toward the cue,
  and not motor imagery. Its preprocessing looks ahead in time, so it is for recordings and not for live use.
dataset: {name: eegmmidb, subjects: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}
protocol: cross_subject
folds: 3
val_fraction: 0
decoders:
  - {name: duin_small, revision: 1, callbacks: {mirror: {swap: [left, right]}}}
