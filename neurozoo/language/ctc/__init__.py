"""From the frames of a CTC network to text in any language: a beam search under an n-gram model."""
