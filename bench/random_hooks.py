"""The random models through a `Hook`: ``python -m bench.random_hooks FIRST STOP [options]``.

Each model's labels begin to switch before, at, or long after the end of the burn-in. It prints the
seeds that go amiss, and then how many models came to what.
"""

import argparse
from collections import Counter

from tests.through_hook import FAULTS, grade, late_model, outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("stop", type=int)
    parser.add_argument("--renamed", action="store_true", help="give the variables other names")
    parser.add_argument("--density", action="store_true", help="one chain of each mixture")
    parser.add_argument("--mendable", action="store_true", help="nothing derived or unconverged")
    parser.add_argument("--chunk", type=int, help="feed chunks of so many draws, not single ones")
    given, grades = parser.parse_args(), Counter()
    for seed in range(given.first, given.stop):
        family = late_model(seed).family
        if given.density and family != "mixture":
            continue
        if given.mendable and family not in ("mixture", "factors"):
            continue
        result = outcome(seed, given.renamed, given.chunk, given.density, given.mendable)
        grades[found := grade(result)] += 1
        if found in FAULTS or "wrong" in found:
            print(seed, family, found, result.wrong[:4], result.hook.verdict.reason, flush=True)
    for found, count in grades.most_common():
        print(f"{count:6,}  {found}")


if __name__ == "__main__":
    main()
