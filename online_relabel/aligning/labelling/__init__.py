"""The default source of labels: signs of switching, and matching whole chains."""
