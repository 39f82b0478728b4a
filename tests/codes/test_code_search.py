import functools
import itertools
import json

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.cli.main import main
from qsim_codes.codes import code_info, verify_code
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.codes.constructions import qudit_form
from qsim_codes.codes.search import Candidate, best_candidates, search_codes


def merits(code):
    distance = min(low for low, _ in code["distance"].values())
    return np.array([distance, code["logical_ccz"], -code["qubits"], -code["check_weight"]])


def test_gf32_reaches_nine_active_qudits_at_distance_25():
    (code,) = search_codes(32, shortened=False, min_ccz=27, min_distance=25)
    assert code["code"] == "rs:q=32,a=4/4,b=11/21,lo=8/8,hi=11/11"
    assert code["distance"]["z"] == [25, 25]


def test_no_listed_code_beats_another_and_each_is_what_it_claims():
    codes = search_codes(16)
    for one, other in itertools.permutations(codes, 2):
        assert (merits(one) < merits(other)).any()
    for code in codes:
        form = qudit_form(code["code"])
        weight = max(np.diff(form.operators("gauge", basis).indptr).max() for basis in "xz")
        assert code == code_info(code["code"]) | {"check_weight": weight}
    for code in search_codes(8):
        assert all(finding.holds for finding in verify_code(code["code"]))


def axes_with_their_gaps(q, first):
    """Each axis, with a bit for each kind of stabilizer product that misses the active cubes."""

    @functools.cache
    def degrees(*ranges):
        sums = range(sum(r[0] for r in ranges), sum(r[-1] for r in ranges) + 1)
        return {(total - 1) % (q - 1) + 1 if total else 0 for total in sums}

    widest = {}
    for a, lo, hi, b in itertools.combinations_with_replacement(range(1, q), 4):
        if active := range(lo, hi):
            spaces = [*(range(a), range(b))[:: 1 if first else -1], active]
            *kinds, cubes = itertools.starmap(
                degrees, itertools.combinations_with_replacement(spaces, 3)
            )
            gaps = sum(cubes.isdisjoint(kind) << i for i, kind in enumerate(kinds))
            if gaps and len(active) > widest.get((gaps, a, b), (0,))[0]:
                widest[gaps, a, b] = len(active), Axis(q, a, b, lo, hi)
    return [(gaps, axis) for (gaps, _, _), (_, axis) in widest.items()]


def test_no_exponents_with_a_gate_beat_the_search():
    q, with_gate = 16, 0
    front = [
        (c.distance, c.active, c.check_weight) for c in best_candidates(q, False, 1, q * q, q, 1)
    ]
    pairs = itertools.product(axes_with_their_gaps(q, True), axes_with_their_gaps(q, False))
    for (gaps, first), (other_gaps, second) in pairs:
        if gaps | other_gaps == 511:  # Each of the nine kinds misses along one axis.
            with_gate += 1
            code = Candidate(first, second)
            rivals = (
                d
                for d, active, weight in front
                if active >= code.active and weight <= code.check_weight
            )
            assert code.distance <= max(rivals)
    assert with_gate > 5000


@pytest.mark.parametrize(("q", "name", "beaten"), [(8, "short8", "rs8"), (16, "short16", "rs16")])
def test_the_shortened_presets_are_found_and_beat_the_others(q, name, beaten):
    old = code_info(beaten)
    (new,) = (code for code in search_codes(q, max_qubits=old["qubits"]) if code["code"] == name)
    assert new["qubits"] < old["qubits"] and new["logical_ccz"] == old["logical_ccz"]
    assert merits(new)[0] > min(low for low, _ in old["distance"].values())


def test_the_command_keeps_to_its_limits(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["search", "--field", "8", "--max-check-weight", "6", "--min-distance", "5", "--json"])
    codes = json.loads(capsys.readouterr().out)
    assert [(merits(code)[0], code["check_weight"]) for code in codes] == [(7, 6), (6, 6), (5, 6)]
    assert codes[2]["code"] == "punctured-product:q=8,k=1/2"
    assert search_codes(8, punctured=False, max_check_weight=6, min_distance=5) == codes[:2]
    assert search_codes(8, min_ccz=100) == []


@pytest.mark.parametrize("field", [0, 2, 12, 512])
def test_other_fields_are_refused(field):
    with pytest.raises(InputError):
        search_codes(field)
