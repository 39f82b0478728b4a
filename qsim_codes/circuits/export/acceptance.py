"""The rule by which hardware accepts a shot without calling a decoder."""

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.assembly import TooLarge
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.preparation.base import Preparation


def acceptance_rule(
    experiment: Experiment, circuit: RoundCircuit, preparation: Preparation | None, limit: int
) -> list[list[int]]:
    """Sets of outcomes that must each have even parity.

    They are the tests of verified states and, with `postselect` at `all`, every detector that may
    discard a shot. Each stabilizer stands by itself here, since it was +1 in the round before.
    """
    steps, round_, on_any = experiment.steps, circuit.round, experiment.postselect == "all"
    parts: list[tuple[Sparse, int]] = []  # with the outcome that each starts from
    if preparation:
        for own in preparation.syndromes if on_any else ():
            parts.append((gf2.sparse(own.relations @ own.places @ preparation.readout), 0))
        parts.append((preparation.tests, 0))
    detectors = [
        circuit.measured(round_.products(basis, h, gf2.stack([own.stabilizers, own.relations])))
        for basis in (steps.bases if on_any else ())
        for h, own in enumerate(round_.checks[basis])
    ]
    a_round, first = (
        gf2.stack([*detectors, circuit.tests]),
        preparation.measurements if preparation else 0,
    )
    TooLarge.unless_within(a_round.nnz * steps.rounds, limit)
    parts += [(a_round, first + number * circuit.measurements) for number in range(steps.rounds)]
    if on_any and steps.basis and steps.keeps_readout:
        parts.append(
            (round_.blocks[0].stabilizers(steps.basis), steps.rounds * circuit.measurements)
        )
    return [
        sorted((row + start).tolist())
        for rows, start in parts
        for row in gf2.supports(rows)
        if len(row)
    ]
