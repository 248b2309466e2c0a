"""Rerun the experiments of the five source papers: python -m bench.papers [NAME ...]"""

import sys
import time

from .figures import figures
from .gruen_leisch import gruen_leisch
from .papastamoulis_iliopoulos import papastamoulis_iliopoulos
from .timings import timings
from .yao import acidity_spread, yao
from .zhu_fan import zhu_fan

if __name__ == "__main__":
    EXPERIMENTS = {
        f.__name__: f
        for f in (
            yao,
            acidity_spread,
            figures,
            timings,
            zhu_fan,
            gruen_leisch,
            papastamoulis_iliopoulos,
        )
    }
    for chosen in sys.argv[1:] or EXPERIMENTS:
        began = time.perf_counter()
        EXPERIMENTS[chosen]()
        print(f"({chosen}: {time.perf_counter() - began:.0f} s)\n")
