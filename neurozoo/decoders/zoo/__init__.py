"""One file per architecture. The registry imports every module in this package."""
