description: Classification of 39 phonemes on LibriBrain, from MEG of one listener. Not yet run on the real files.
note: >-
  The official test run is scored. The channels are z-scored with the training runs alone, and clipped at 10. The
  examples are single trials unless you set dataset.average. Those of the competition are averages of 100 trials from
  another recording, so its published scores are not comparable with these.
credit: 'Özdogan et al., "LibriBrain: Over 50 Hours of Within-Subject MEG", arXiv:2506.02098.'
dataset: libribrain_phonemes
protocol: column
column: split
metric: macro_f1
scaling: none  # the data set does the official scaling
class_weight: balanced  # macro F1 counts a rare phoneme as much as a common one
batch_size: 256
epochs: 10
patience: 3
decoders:
  - name: eegnet
    epochs: 1
