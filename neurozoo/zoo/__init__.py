"""One file for each architecture, and nothing else. The registry imports every file here."""
