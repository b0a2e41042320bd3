description: Speech detection on LibriBrain, from MEG of one listener. Not yet run on the real files.
note: >-
  Every labelled sample of the official test run is scored, from the window around it. The channels are z-scored with
  the training runs alone, and clipped at 10. The competition's published scores are of its hold-out, which is another
  recording, and whose labels are not public. `neurozoo submission` writes the file for it.
credit: 'Özdogan et al., "LibriBrain: Over 50 Hours of Within-Subject MEG", arXiv:2506.02098.'
dataset: libribrain
protocol: column
column: split
metric: macro_f1
scaling: none  # the data set does the official scaling
class_weight: balanced  # macro F1 counts silence as much as speech
batch_size: 128
epochs: 10
patience: 3
decoders:
  - name: eegnet
    epochs: 2
published:
  recipe: libribrain
  subjects: 1
  stricter: >-
    The published scores are of the competition's hold-out, and yours is of the official test run, which is another
    recording of the same listener. So they are a guide, and only the organisers' score of your submission can be ranked
    with them. Here the scaling is fitted on the training runs alone.
  scores:
    - {model: "SHINE, standard track (hold-out)", value: 0.9155, source: "SHINE's report on the 2025 competition"}
    - {model: MEGConformer (hold-out), value: 0.889, source: "arXiv:2512.01443"}
    - {model: The organisers' bar (hold-out), value: 0.68, source: The rules of the 2025 competition}
