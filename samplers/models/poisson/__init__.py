"""Mixtures of Poisson distributions."""
