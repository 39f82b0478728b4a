"""No row or column of a table is lost or invented, for matrices and for whole numbers."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from qsim_codes.codes import load_code, read_matrix
from qsim_codes.codes.matrix_files import integers
from qsim_codes.codes.matrix_files.integers import read_integers
from qsim_codes.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::qsim_codes.errors.InputWarning")

CASES = Path(__file__).parent / "cases"
HAMMING = [[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]]
SMALL = [[0, 1, 0, 0], [1, 0, 1, 1]]  # Its first column could pass for row numbers.
TRIPLES = [[0, 1, 2], [1, 10, 0], [2, 0, 11]]
SCHEDULE = [[0, 1], [2, -1, 0, 3], [-1, 4, 5]]


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="table.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return saved


def matrix(path, **options):
    return read_matrix(path, **options).matrix.toarray().tolist()


@pytest.mark.parametrize(
    "name", ["first-row-name.txt", "first-row-note.txt", "label-semicolon.csv", "label-hash.csv"]
)
def test_a_first_row_or_an_odd_label_is_not_dropped(name):
    assert matrix(CASES / name) == HAMMING


def test_an_id_column_is_no_qubit():
    assert matrix(CASES / "id-column.csv") == [[1, 1, 0, 0], [0, 0, 1, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "H = 0 1 0 0\n    1 0 1 1",
        "H_x=0,1,0,0\n1,0,1,1",
        "X1: 0100\nX2: 1011",
        "X1: 0,1,0,0\nX2: 1,0,1,1",
        "0: 0 1 0 0\n1: 1 0 1 1",
        "X1 = [0 1 0 0]\nX2 = [1 0 1 1]",
        "i=0,0,1,0,0\ni=1,1,0,1,1",
        "X1,0100\nX2,1011",
        "0 1 0 0 (weight 1)\n1 0 1 1",
        "0100\n1011 the last check",
        "0,1,0,0,red\n1,0,1,1,blue",
        "check,a,b,c,d\n#1,0,1,0,0\n#2,1,0,1,1",
        "check #1,0,1,0,0\ncheck #2,1,0,1,1",
        "X1 (a; b),0,1,0,0\nX2 (c|d),1,0,1,1",
        '"X1, red";0;1;0;0\n"50%";1;0;1;1',
        '"check 1" 0 1 0 0\n"check 2" 1 0 1 1',
        "ID;a;b;c;d\n1;0;1;0;0\n0;1;0;1;1",
        "check_id,north,east,south,west\n10,0,1,0,0\n20,1,0,1,1",
        "#,q0,q1,q2,q3\n0,0,1,0,0\n1,1,0,1,1",
        "# id a b c d\n0 0 1 0 0\n1 1 0 1 1",
        "a,b,c,d,id\n0,1,0,0,0\n1,0,1,1,1",
        "index,name,q0,q1,q2,q3,weight\n0,X1,0,1,0,0,1\n1,X2,1,0,1,1,3",
        "index,q0,q1,q2,q3,notes\n0,0,1,0,0,\n1,1,0,1,1,",
        ",a,b,c,d,\n0,0,1,0,0,\n1,1,0,1,1,",
        "|id|a|b|c|d|\n|---|---|---|---|---|\n| 0 | 0 | 1 | 0 | 0 |\n| 1 | 1 | 0 | 1 | 1 |",
        "check matrix of mine\n0 1 0 0\n1 0 1 1",
        "n = 4\nSaved 2024-11-10 10:11\n0,1,0,0\n1 0 1 1",
        "０,１,0,0\n1,0,1,1",
        "01|00\n10|11",
        '["0100", "1011"]',
        "   a  b  c  d\n0  0  1  0  0\n1  1  0  1  1",
        "check q0 q1 q2 q3\ncheck 0 0 1 0 0\ncheck 1 1 0 1 1",
        "qubit 0 qubit 1 qubit 2 qubit 3\n0 0 1 0 0\n1 1 0 1 1",
        "X checks, my code, version 2, draft\n0,1,0,0\n1,0,1,1",
        "X stabilizer, n=4, k=1, d=2\n0,1,0,0\n1,0,1,1",
    ],
)
def test_names_notes_and_numbers_beside_the_rows(saved, text):
    assert matrix(saved(text)) == SMALL


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c,d\n0,1,0,\n1,0,1,", "line 2: this row has 3 entries, under 4"),
        ("id,a,b,c,d\n0,0,1,0,\n1,1,0,1,", "line 2: this row has 3 entries, under 4"),
        ("q0,q1,q2,q3\n,1,0,0\n,0,1,1", "line 2, column 1: it is empty"),
        ("a,b,c,d\n0,1,0,yes\n1,0,1,no", "3 entries, under 4"),
        ("0,1,0,nan\n1,0,1,nan", "line 1, column 4"),
        ("the first check of the code is 0100\n1011", "line 1"),
        ("Hx = 0100\n1011\nHz = 0100\n1011", "line 3"),
        ("id,a,b,c,d\n0,0,1,0,0\n1,1,0,1,1\nTotal,1,1,1,1", "line 4: .*totals"),
        ("[0 1 0 0\n[1 0 1 1", "line 1, column 1"),
        ("0100 and 1111\n1011", "line 1"),
        ("H = 0100\n[1 0 1 1]\n1111 x", "line 2"),
    ],
)
def test_what_could_lose_a_row_or_a_qubit_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        matrix(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 0 0\n# 1 1 1 1\n1 0 1 1", "line 2: a comment holds a whole row"),
        ("X1,0,1,0,0\n#X2,1,1,1,1\nX3,1,0,1,1", "line 2: a comment holds a whole row"),
        ("up,down,left,right,far\n0,1,0,0,\n1,0,1,1,", "'far' holds no numbers"),
        ("0,1,0,0,\n1,0,1,1,", "empty column"),
        ("anc,q1,q2,q3\n0,1,0,0\n1,0,1,1", "'anc' is read as entries"),
        ("q0,q1,q2,sign\n0,1,0,0\n1,0,1,1", "'sign' is read as entries"),
        ("check 0 1 0 0\ncheck 1 0 1 1", "the number after each 'check'"),
        ('{"n": 5, "h": [[0, 1, 0, 0], [1, 0, 1, 1]]}', "4 columns, though .* n = 5"),
    ],
)
def test_a_doubtful_reading_is_announced(saved, text, message):
    with pytest.warns(InputWarning, match=message):
        assert matrix(saved(text)) == SMALL


@pytest.mark.parametrize(
    "text",
    [
        "X1,1,1,1,1,0,0\nZ1,0,0,1,1,1,1",
        "Hx = [[1,1,1,1,0,0]]\nHz = [[0,0,1,1,1,1]]",
        "# X checks\n111100\n# Z checks\n001111",
    ],
)
def test_rows_named_for_both_types_are_not_merged_in_silence(saved, text):
    path = saved(text)
    with pytest.warns(InputWarning, match="names some rows X and others Z"):
        load_code(f"css:x={path},z={path}")
    assert load_code(f"css:x={path},z={path},layout=plain").logical_qubits == 2


@pytest.mark.parametrize(
    "text",
    [
        "X XXII\nX IIXX\nZ ZZZZ",
        "X0 X1, X2 X3\nZ0 Z1 Z2 Z3",
        "X0X1; X2X3\nZ0, Z1, Z2, Z3",
        "X3,X0 X1\nX4,X2 X3\nZ1,Z0 Z1 Z2 Z3",
        "# 1 logical qubit\nXXII\nIIXX\nZZZZ\n# logical X = XIXI",
        "# Logical X: XIXI\nXXII\nIIXX\n# Z checks\nZZZZ",
    ],
)
def test_pauli_strings_are_not_joined_to_their_neighbours(saved, text):
    assert matrix(saved(text), basis="x") == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert matrix(saved(text), basis="z") == [[1, 1, 1, 1]]


@pytest.mark.parametrize("title", ["", "A code with 2 logical qubits\n"])
@pytest.mark.parametrize(
    "logical",
    [
        "X_L = XXII",
        "LX1: XXII",
        "# logicals\nXXII",
        "XXII # logical X",
        "Logicals:\nXXII",
        "The logicals, which commute with all the checks:\nXXII",
    ],
)
def test_a_logical_is_not_taken_for_a_check(saved, title, logical):
    with pytest.raises(InputError, match="file of their own"):
        matrix(saved(f"{title}XXXX\nZZZZ\n{logical}"), basis="x")
    assert matrix(saved(logical), basis="x") == [[1, 1, 0, 0]]


def test_mtxe_takes_the_first_field_line_and_ignores_other_records(saved):
    for name, order in (("two-field-lines.mtx", 3), ("extra-record.mtx", 8)):
        assert (read_matrix(CASES / name).field, matrix(CASES / name)) == (order, [[1, 2]])
    banner = "%%MatrixMarket matrix array integer general\n% Field: "
    # In VectorInt, −1 is the negative of one.
    assert matrix(saved(f"{banner}GF(9) Format: VectorInt\n1 2\n-1\n5")) == [[2, 5]]
    for record in ("(Conway)", "v2", "2024", "- my own", "Source: GF(4)"):
        assert matrix(saved(f"{banner}GF(8) PrimitiveP(x): x^3 + x + 1 {record}\n1 1\n3")) == [[3]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0 1 2\n1 10 0\n2 0 11\n",
        "A gate of 3 CCZs\na;b;c\n0;1;2\n1;10;0\n\n2;0;11 # last",
        "0.0,1.0,2.0\n1.0,1e1,0.0\n2.0,0.0,1.100000e+01",
        ",0,1,2\n0,0,1,2\n1,1,10,0\n2,2,0,11",
        "1 0 1 2\n2 1 10 0\n3 2 0 11",
        "id,block2,block0,block1\n7,2,0,1\n8,0,1,10\n9,11,2,0",
        "CCZ 0 1 2\nCCZ 1 10 0\nCCZ 2 0 11",
        "[(0, 1, 2), (1, 10, 0), (2, 0, 11)]",
        "(0, 1, 2)\n(1, 10, 0)\n(2, 0, 11)",
        repr(np.array(TRIPLES)),
        json.dumps(TRIPLES),
        json.dumps({"hx": [[1, 1]], "ccz": [TRIPLES[:2], TRIPLES[2:]]}),
    ],
)
def test_triples_as_people_save_them(saved, text, encoding):
    assert read_integers(saved(text, encoding=encoding), role="ccz", width=3) == TRIPLES


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n2 -1 0 3\n-1 4 5",
        "Schedule\ndepth: 4\n0,1,,\n2,−1,0,3\n-1,4,5,",
        "check,t1,t2,t3,t4,t5\nX1,0,1.0,,,\nX2,2,-1,0,3,\nZ1,-1,4,5,,",
        ",0,1,2,3\n0,0,1,,\n1,2,-1,0.0,3.0\n2,-1,4,5.0,",
        "X1: 0 1\nX2: 2 -1 0 3\nZ1: -1 4 5",
        "red 0 1\ngreen 2 -1 0 3\nblue -1 4 5",
        "0 1 the light check\n2 -1 0 3\n-1 4 5",
        "X1 0 1\nX2 2 -1 0 3\nZ1 -1 4 5",
        "[0, 1]\n[2, -1, 0, 3]\n[-1, 4, 5]",
        json.dumps({"n": 6, "schedule": SCHEDULE, "x": []}),
    ],
)
def test_schedules_as_people_save_them(saved, text):
    assert read_integers(saved(text), role="schedule") == SCHEDULE


def test_integers_from_arrays_and_by_name(saved, tmp_path):
    np.save(tmp_path / "t.npy", np.array(TRIPLES, float))
    np.savez(tmp_path / "t.npz", hx=SMALL, ccz=TRIPLES)
    named = saved(json.dumps({"mine": TRIPLES, "other": SCHEDULE}), "t.json")
    for path in (tmp_path / "t.npy", f"{tmp_path}/t.npz:ccz", tmp_path / "t.npz", f"{named}:mine"):
        rows = read_integers(path, role="ccz", width=3)
        assert rows == TRIPLES and type(rows[0][0]) is int
    scipy.sparse.save_npz(tmp_path / "s.npz", scipy.sparse.csr_array(TRIPLES))
    for path, message in ((tmp_path / "s.npz", "sparse"), (named, "mine, other")):
        with pytest.raises(InputError, match=message):
            read_integers(path, role="ccz")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 2\n\n1 2\n", "line 3: this row has 2 entries, but each must have 3"),
        ("0 1\n1 2 3\n", "line 1: this row has 2"),
        ("0 1 2\n1 2.5 0", "line 2, column 2: 2.5 is not a whole number"),
        ("0 1 2\n1 -1 0", "line 2, column 2: -1 is not a whole number from 0"),
        ("0 1 2\n1 1e30 0", "line 2, column 2"),
        ("0 l 2\n1 2 0", "line 1, column 2: 'l'"),
        ("0 1 2\nlayer two\n1 2 0", "line 2"),
        ("[[0, 1, 2], [1, null, 0]]", "row 2, column 2: null"),
        ("[[0, 1, 2], [1, 0]]", "row 2: this row has 2"),
        ('{\n"ccz": [[0, 1, 2]\n', "line 3.*not valid JSON"),
        ("", "no rows"),
    ],
)
def test_bad_triples_are_refused_with_their_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_integers(saved(text), width=3, least=0)


def test_too_many_integers_are_refused(saved, monkeypatch):
    monkeypatch.setattr(integers, "MAX_INTEGERS", 8)
    with pytest.raises(InputError, match="limit of 8"):
        read_integers(saved(json.dumps(TRIPLES)))
