"""Latent classes: mixtures of independent categorical items."""
