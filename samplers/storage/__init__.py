"""A run on disk: its draws, its description, and the checkpoint from which it continues."""
