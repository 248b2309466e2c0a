"""Mixtures of Gaussian regressions."""
