# --data is a folder with CMU PocketSphinx's English model, converted to ARPA text, and its dictionary and licence.
description: English sentences from the frames of a CTC network.
language:
  arpa: en-us.arpa.gz
  dictionary: cmudict-en-us.dict.gz
  notice: LICENSE
  notice_ends_before: WebRTC VAD code
  max_ngrams: 2200000
  unseen_probability: 1.0e-8
  card: |
    ## Data and licence

    The n-grams are pruned from the general English trigram model of CMU PocketSphinx. The pronunciations are those of
    the CMU Pronouncing Dictionary, and the rules that guess other pronunciations were learned from it.
    Keep the notice below with the model.

    ## Scores

    They are in `docs/english.md` of neurozoo's source.
