"""The outcome of a plan on its own sample, for a pilot that is all the draws there are so far."""

from ..findings import Outcome
from ..labelling.sources import Block
from ..planning import Aligner, AlignmentPlan
from ..wording import Wording


def outcome_of_sample(plan: AlignmentPlan, wording: Wording) -> Outcome:
    """Return what the checks look at, once the sample has been relabelled and counted."""
    sample, labels = plan.discovery.sample, plan.renamed(plan.labels)
    chains = int(sample.chain.max()) + 1
    aligner = Aligner(plan, chains)
    block = Block(sample.arrays, sample.chain, sample.draw, str)
    aligner.count(block, plan.symmetry.applied(sample.arrays, labels), labels, with_raw=False)
    return Outcome(plan, aligner, [f"chain {chain}" for chain in range(chains)], wording)
