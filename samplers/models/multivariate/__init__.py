"""Mixtures of multivariate normals."""
