"""The LightningModules around a network: a base, a file for each kind of decoder, and how one is made by name."""
