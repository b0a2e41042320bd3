"""The decoders. `zoo/` holds one file per architecture; the modules here serve them all."""
