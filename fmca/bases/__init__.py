"""Fixed bases for the closed form. Each maps rows to features, and penalises roughness."""
