"""``python -m samplers.cli``, for where the script is not on the path."""

from . import script

if __name__ == "__main__":
    script()
