"""Network parts that several decoders share."""
