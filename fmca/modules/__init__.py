"""The LightningModules, one base and a thin one a variant, and what feeds them."""
