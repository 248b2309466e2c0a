"""Running estimates and convergence diagnostics."""
