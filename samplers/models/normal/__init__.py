"""Mixtures of univariate normals."""
