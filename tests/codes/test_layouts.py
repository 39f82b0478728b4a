"""The same code in every layout and notation, from files and from Python."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from qsim_codes import Experiment
from qsim_codes.codes import Gate, MatrixBlock, MatrixCode, load_code, read_matrix
from qsim_codes.codes.constructions import css_code, qudit_form, solve_gate, subsystem_product
from qsim_codes.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::qsim_codes.errors.InputWarning")

CASES = Path(__file__).parent / "cases"
HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1
HX, HZ = map(np.array, json.loads((CASES / "both.json").read_text()).values())
X_QUBITS, Z_QUBITS = ([np.flatnonzero(row).tolist() for row in m] for m in (HX, HZ))
PAULIS = (CASES / "paulis.txt").read_text().split()
LINE = np.array([[1, 1, 0], [0, 1, 1]])
GAUGE = np.kron(LINE, np.eye(3, dtype=int)), np.kron(np.eye(3, dtype=int), LINE)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def xz(x, z):
    return np.block([[x, 0 * x], [0 * z, z]])


def both(content, extra=""):
    if isinstance(content, str):
        Path("code.txt").write_text(content, encoding="utf-8")
    else:
        np.savetxt("code.txt", content, "%d")
    return load_code(f"css:x=code.txt,z=code.txt{extra}")


def checks(code):
    return [code.block().gauge(basis).toarray().tolist() for basis in "xz"]


def parameters(code):
    return code.qudits, code.logical_qudits, min(code.distance.x[1], code.distance.z[1])


def save_alist(name, matrix):
    """In MacKay's order. That of the transposed matrix has its rows first."""
    lists = [(np.flatnonzero(v) + 1).tolist() for m in (matrix.T, matrix) for v in m]
    weights = matrix.sum(axis=0), matrix.sum(axis=1)
    lines = [matrix.shape[::-1], list(map(max, weights)), *weights, *lists]
    Path(name).write_text("\n".join(" ".join(map(str, line)) for line in lines))


@pytest.mark.parametrize(
    ("x", "z"),
    [
        ("surf3_ldpc_hx.alist", "surf3_ldpc_hz.alist"),
        ("surf3_ldpc_hx.alist", "both.json:HZ"),
        ("paulis.txt", "paulis.txt"),
        ("supports.json", "supports.json"),
        ("supports.json:checks.X", "supports.json:Z"),
        ("both.json:hx", "both.json:hz"),
        ("both.json", "both.json"),
    ],
)
def test_the_surface_code_has_one_digest_in_every_form(x, z):
    code = load_code(f"css:x={CASES / x},z={CASES / z}")
    assert checks(code) == [HX.tolist(), HZ.tolist()] and parameters(code) == (9, 1, 3)
    np.savez("code.npz", hx=HX, hz=HZ)
    assert code.digest == load_code("css:x=code.npz,z=code.npz").digest


@pytest.mark.parametrize("turned", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize(("pair", "extra"), [((HX, HZ), ""), (GAUGE, ",subsystem=true")])
def test_an_alist_is_turned_by_what_makes_a_code(pair, extra, turned):
    for name, matrix, turn in zip("xz", pair, turned, strict=True):
        save_alist(f"{name}.alist", matrix.T if turn else matrix)
    assert checks(load_code(f"css:x=x.alist,z=z.alist{extra}")) == [m.tolist() for m in pair]


def test_one_alist_file_alone():
    from ldpc.alist import save_alist as as_ldpc_does

    as_ldpc_does("ldpc.alist", HAMMING)
    assert np.array_equal(read_matrix("ldpc.alist").matrix.toarray(), HAMMING)
    save_alist("tall.alist", HAMMING.T)
    with pytest.warns(InputWarning, match="7 checks on 3 qubits"):
        assert read_matrix("tall.alist").matrix.shape == (7, 3)
    assert read_matrix("tall.alist", layout="plain").matrix.shape == (7, 3)
    assert read_matrix("tall.alist", layout="Transposed").matrix.shape == (3, 7)


def test_an_alist_that_makes_a_code_both_ways_offers_the_key():
    save_alist("h.alist", np.ones((4, 6), int))
    with pytest.warns(InputWarning, match="layout=plain or layout=transposed"):
        assert load_code("css:x=h.alist,z=h.alist").qubits == 6
    assert load_code("css:x=h.alist,z=h.alist,layout=transposed").qubits == 4


def test_x_and_z_halves():
    assert parameters(both((CASES / "steane_xz.txt").read_text())) == (7, 1, 3)
    assert checks(both(xz(HX, HZ))) == [HX.tolist(), HZ.tolist()]
    alternating = xz(HX, HZ).reshape(8, 2, 9).transpose(0, 2, 1).reshape(8, 18)
    assert checks(both(alternating)) == [HX.tolist(), HZ.tolist()]
    powers = np.arange(5) ** np.arange(3)[:, None] % 5
    assert parameters(both(xz(powers[:1], powers), ",q=5")) == (5, 1, 2)


def test_halves_with_no_bar_may_be_two_codes_side_by_side():
    with pytest.warns(InputWarning, match="layout=xz or layout=plain"):
        assert parameters(both(xz(HAMMING, HAMMING))) == (7, 1, 3)
    assert parameters(both(xz(HAMMING, HAMMING), ",layout=xz")) == (7, 1, 3)
    side_by_side = both(xz(HAMMING, HAMMING), ",layout=plain")
    assert parameters(load_code(side_by_side.description)) == (14, 2, 3)


def test_only_gauge_operators_get_the_advice_for_them():
    five = [np.hstack([np.roll([1, 0, 0, 1, 0], i), np.roll([0, 1, 1, 0, 0], i)]) for i in range(4)]
    for content, cause in (
        (five, "Only CSS"),
        ("XZZXI\nIXZZX", "only CSS"),
        (HAMMING.T, "transposed"),
    ):
        with pytest.raises(InputError, match=cause) as error:
            both(content)
        assert "subsystem" not in str(error.value)
    assert parameters(both(HAMMING.T, ",layout=transposed")) == (7, 1, 3)
    with pytest.raises(InputError, match="subsystem=true"):
        both(xz(*GAUGE))
    with pytest.warns(InputWarning, match="layout=xz"):
        assert parameters(both(xz(*GAUGE), ",subsystem=true")) == (9, 1, 3)


def test_a_false_gate_may_be_due_to_a_heading_of_numbers():
    Path("ccz.csv").write_text("0,1,2\n" + "".join(f"{j},{j},{j}\n" for j in range(7)))
    with pytest.raises(InputError, match="0 1 2, is a heading"):
        both(HAMMING, ",ccz=ccz.csv")


def from_one(lists):
    return [[qubit + 1 for qubit in row] for row in lists]


SPARSE = [
    " ".join(f"{letter}{qubit}" for qubit in row)
    for letter, rows in (("X", X_QUBITS), ("Z", Z_QUBITS))
    for row in rows
]
RECORDS = [{"type": t, "qubits": q} for t, qs in (("X", X_QUBITS), ("Z", Z_QUBITS)) for q in qs]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(f"+{p}".replace("I", "_") for p in PAULIS),
        "\n".join(f"g{i} = {' '.join(p)}  # a check" for i, p in enumerate(PAULIS)),
        "name,operator\n" + "\n".join(f"X{i},{p.lower()}" for i, p in enumerate(PAULIS)),
        "\n".join(["Surface code", "X checks:", *PAULIS[:4], "", "Z checks:", *PAULIS[4:]]),
        "q0;q1;q2;q3;q4;q5;q6;q7;q8\n" + "\n".join(";".join(p) for p in PAULIS),
        repr(PAULIS),
        "operator,remark\n" + "\n".join(f"{p},checked" for p in PAULIS),
        "```json\n" + json.dumps({"x": PAULIS[:4], "z": PAULIS[4:]}) + "\n```",
        json.dumps({"stabilizers": PAULIS, "logicals": ["XIIXIIXII", "ZZZIIIIII"]}),
        "\n".join(SPARSE),
        "\n".join(SPARSE).replace(" ", "*"),
        json.dumps({"x_checks": from_one(X_QUBITS), "z_checks": from_one(Z_QUBITS)}),
        json.dumps({"num_qubits": 9, "checks": RECORDS}),
        repr({"H_X": HX.astype(float).tolist(), "H_Z": HZ.astype(bool).tolist(), "d": 3}),
    ],
)
def test_pauli_strings_and_json(text):
    assert checks(both(text)) == [HX.tolist(), HZ.tolist()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XXX\nZZZZ", "line 1: this operator is on 3 qubits"),
        ("XXlX\nZZZZ", "line 1: 'XXlX'"),
        ("XXXX\nYYYY", "line 2: .*only CSS"),
        ("g1,lost\ng2,XXXX\ng3,ZZZZ", "line 1"),
        ("XXXX\nlost\nZZZZ", "line 2"),
        ("XXXX\nZZZZ\nLogical operators:\nXXII\nZIZI", "line 3: .*lx="),
        ("XXXX\n1111\nZZZZ", "line 2"),
        ('{"x": [[2, 3]], "z": [[2, 3]]}', "not how many"),
        ('{"n": 3, "x": [[0, 3]], "z": [[0, 3]]}', "n = 3"),
        ('{"n": 4, "x": [[0, 1, 1], [2, 3]], "z": [[0, 1]]}', "repeated"),
        ('{"a": [[1, 1]], "b": [[1, 1]]}', "a, b. Name one"),
        ('{"x": [[1, 1]], "x": [[0, 1]]}', "twice"),
        ('{"x": [[1, 1]]\n"z": [[1, 1]]}', "line 2"),
    ],
)
def test_bad_operators_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        both(text)


def test_a_file_of_both_types_needs_a_basis_and_a_file_of_one_must_fit_its_key():
    assert np.array_equal(read_matrix(CASES / "paulis.txt", basis="z").matrix.toarray(), HZ)
    with pytest.raises(InputError, match="basis"):
        read_matrix(CASES / "paulis.txt")
    Path("x.txt").write_text("XXXX")
    Path("z.txt").write_text("ZZZZ")
    assert parameters(load_code("css:x=x.txt,z=z.txt")) == (4, 2, 2)
    with pytest.raises(InputError, match="swapped"):
        load_code("css:x=z.txt,z=x.txt")


def test_a_json_file_may_name_its_field_and_logicals_may_be_pauli_strings():
    assert both('{"q": 3, "hx": [[1, 1, 1]], "hz": [[1, 1, 1]]}').field_order == 3
    Path("l.txt").write_text("XIIXIIXII\nZZZIIIIII")
    block = both("\n".join(PAULIS), ",lx=l.txt,lz=l.txt").block()
    assert [block.logicals(b).indices.tolist() for b in "xz"] == [[0, 3, 6], [0, 1, 2]]


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: np.array(rows, float),
        lambda rows: np.array(rows, np.float16).tolist(),
        scipy.sparse.csr_array,
        lambda rows: scipy.sparse.lil_matrix(np.array(rows, float)),
    ],
)
def test_floats_and_sparse_arrays_stand_for_matrices(form):
    assert checks(MatrixCode(MatrixBlock(form(HX), form(HZ)))) == [HX.tolist(), HZ.tolist()]
    assert css_code(3, form([[1, 2, 0]]), form([[1, 1, 1]])).description.endswith("1.2.0,z=1.1.1")
    assert Gate.from_triples(form([[0, 1, 2], [1, 0, 0]])) == Gate([[(0, 1, 2), (1, 0, 0)]])
    logicals = [form(qudit_form("qrs4").operators("logical", "x").toarray())] * 3
    assert solve_gate(["qrs4"] * 3, logicals).coefficients.all()
    with pytest.raises(InputError):
        css_code(3, form([[0.5, 1, 0]]), [])


def test_the_codes_of_qldpc():
    from qldpc import codes

    steane = codes.SteaneCode()
    for code in (load_code(steane), MatrixCode(steane), MatrixCode(MatrixBlock(steane))):
        assert checks(code) == [steane.matrix_x.tolist(), steane.matrix_z.tolist()]
    assert Experiment(steane, "memory-x").metadata()["code"] == "SteaneCode"
    assert parameters(load_code(codes.BaconShorCode(3))) == (9, 1, 3)
    assert parameters(load_code(codes.SurfaceCode(3, field=3))) == (9, 1, 3)
    assert parameters(load_code(codes.SurfaceCode(2, field=4))) == (4, 1, 2)
    assert subsystem_product([steane, steane]).qudits == 49
    hamming = codes.HammingCode(3)
    assert (
        MatrixBlock(hamming, hamming).logical_qubits
        == css_code(2, hamming, hamming).logical_qudits
        == 1
    )
    with pytest.raises(InputError, match="Only CSS"):
        load_code(codes.FiveQubitCode())
