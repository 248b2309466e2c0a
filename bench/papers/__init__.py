"""The experiments of the five source papers."""
