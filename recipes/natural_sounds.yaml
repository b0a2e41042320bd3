description: Speech, song, music or other sound, from real ECoG.
note: The electrodes were chosen for their preference among these kinds of sound, which makes the task easy.
dataset: natural_sounds
target: kind
protocol: column
column: fold
val_fraction: 0  # only 11 of the 165 sounds are songs
metric: balanced_accuracy
class_weight: balanced
decoders: [linear, eegnet]
controls: [shuffled_labels]
