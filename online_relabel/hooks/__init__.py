"""Adapters to other samplers."""
