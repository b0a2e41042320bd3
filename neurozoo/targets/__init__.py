"""What a decoder is trained to match: frozen features of audio and text, computed once and cached by content."""
