import csv
import io
import itertools
import warnings
from collections import Counter

import pytest
import sinter
from hypothesis import given, settings
from hypothesis import strategies as st

from qsim_codes import InputError, InputWarning
from qsim_codes.sampling import read_results
from qsim_codes.sampling.results.curves import group_curves
from qsim_codes.sampling.results.parsing import strong_id
from qsim_codes.sampling.results.shot_ranges import (
    ShotRange,
    next_shot,
    shot_ranges,
    without_repeats,
)
from qsim_codes.sampling.sweeps.journal import open_journal

HEADER = sinter.CSV_HEADER + "\n"


def row(start, stop, errors=0, *, seed=1, point="a1"):
    return sinter.TaskStats(
        strong_id=point,
        decoder="prony:s=3,t=1",
        json_metadata={"code": "rs:q=4,a=1,b=2", "p": 0.001, "sweep_version": 1},
        shots=stop - start,
        errors=errors,
        seconds=0.25,
        custom_counts=ShotRange(seed, start, stop).counts() + Counter(gave_up=errors // 2),
    )


def text(*rows):
    return HEADER + "".join(f"{stats.to_csv_line()}\n" for stats in rows)


ROWS = [row(0, 1_234_567, 1234), row(1_234_567, 1_235_000, 7), row(0, 50, 3, point="b2")]
CLEAN = text(*ROWS)
TOTALS = sinter.read_stats_from_csv_files(io.StringIO(CLEAN))


def resaved(delimiter=",", change=lambda cells: cells, **options):
    output = io.StringIO()
    rows = [[cell.strip() for cell in cells] for cells in csv.reader(io.StringIO(CLEAN))]
    csv.writer(output, delimiter=delimiter, **options).writerows(map(change, rows))
    return output.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "byte-order mark": resaved().encode("utf-8-sig"),
    "utf-16 with tabs": resaved("\t").encode("utf-16"),
    "all quoted": resaved(quoting=csv.QUOTE_ALL).encode(),
    "decimal commas": resaved(";").replace("0.250", "0,25").replace("1234;", "1.234;").encode(),
    "rounded shots": resaved().replace("\n1234567,", "\n1.23E+06,").encode(),
    "title and empty rows": ("Results,,\n,,\n" + resaved() + ",,,,,,,\n\n").encode(),
    "moved and added columns": resaved(change=lambda cells: ["note", *cells[::-1]]).encode(),
    "cp1252 title": ("Résultats – été\n" + resaved()).encode("cp1252"),
    "cp1252 digits": resaved(";").replace("\n1234567;", "\n1\xa0234\xa0567;").encode("cp1252"),
    "cp1252 after the last cell": CLEAN.replace('}"\n', '}",café\n').encode("cp1252"),
    "line breaks in a note": resaved(
        change=lambda cells: [*cells, "note" if cells[0] == "shots" else 'a "b"\n\nc,d']
    ).encode(),
    "joined files": (text(ROWS[0]) + text(*ROWS[1:])).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_saved_another_way_reads_the_same_and_can_be_added_to(tmp_path, form):
    path = tmp_path / "stats.csv"
    path.write_bytes(SAVED[form])
    assert read_results(path) == TOTALS
    with open_journal(path) as journal:
        journal.append([row(50, 60, point="b2")])
    assert path.read_text() == text(*ROWS, row(50, 60, point="b2"))
    if form not in ("clean", "no last newline"):
        assert (tmp_path / "stats.csv.orig").read_bytes() == SAVED[form]


def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_rows(tmp_path):
    path = tmp_path / "stats.csv"
    whole, extra = text(*ROWS[:2]), row(0, 9, point="c3")
    for size in range(len(whole) + 1):
        path.write_text(whole[:size])
        kept = [stats for stats in ROWS[:2] if stats.to_csv_line() in whole[:size]]
        with open_journal(path) as journal:
            assert journal.rows == kept
            journal.append([extra])
        assert path.read_text() == text(*kept, extra), size
    assert [entry.name for entry in tmp_path.iterdir()] == ["stats.csv"]


def test_the_zeros_that_a_power_cut_leaves_are_dropped(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes(CLEAN.encode() + bytes(300))
    assert read_results(path) == TOTALS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,age\nAda,36\n", "no column named shots"),
        (CLEAN.replace("  1234,", "  many,"), "line 2: errors is 'many'"),
        (CLEAN.replace("    1234,", "1.23E+03,"), "line 2: .*rounded"),
        (CLEAN.replace("  1234,", " 1.000,"), "line 2: .*two ways"),
        (CLEAN.replace("         3,", "        51,"), "line 4: .*only 50 shots"),
        (text(ROWS[0])[:-30] + "\n" + ROWS[1].to_csv_line() + "\n", "line 2"),
        (CLEAN.replace('version"":1', 'version"":2'), "Upgrade"),
        (text(ROWS[2]).replace('"prony:s=3,t=1"', ""), "line 2: it has no decoder"),
        (HEADER + f"{ROWS[0].to_csv_line()[:-9]}\n{ROWS[1].to_csv_line()}\n" * 2, "line 2"),
        (CLEAN.replace('}"\n', '}",5"\n'), "line 2"),
        ("PK\x03\x04", "Save it as CSV"),
        (text(row(0, 10) + row(0, 10)), "repeat or skip shots of seed 1"),
    ],
)
def test_damage_is_named_and_the_file_is_left_alone(tmp_path, content, message):
    path = tmp_path / "stats.csv"
    path.write_text(content)
    with pytest.raises(InputError, match=message), open_journal(path):
        pass
    assert path.read_text() == content


def test_two_files_with_one_seed_count_each_shot_once(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(text(row(0, 10, 1), row(10, 100, 5)))
    (tmp_path / "b.csv").write_text(text(row(0, 20, 2), row(0, 20, 4, seed=2)))
    [total] = read_results(tmp_path / "a.csv", tmp_path / "b.csv")
    assert (total.shots, total.errors) == (120, 10)
    assert "20 shots are left out" in caplog.text


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 8)), max_size=6))
def test_the_rows_kept_are_the_most_shots_that_do_not_overlap(runs):
    def shots(rows):
        spans = [span for stats in rows for span in shot_ranges(stats.custom_counts)]
        numbers = [n for span in spans for n in range(span.start, span.stop)]
        return len(numbers) if len(set(numbers)) == len(numbers) else -1

    rows = [row(start, start + length) for start, length in runs]
    subsets = (s for size in range(len(rows) + 1) for s in itertools.combinations(rows, size))
    assert shots(without_repeats(rows)) == max(map(shots, subsets))


def test_the_next_shot_survives_combining_and_deleting_rows():
    rows = [row(0, 1), row(1, 700), row(700, 1000), row(0, 40, seed=2)]
    combined = sinter.read_stats_from_csv_files(io.StringIO(text(*rows)))
    assert [next_shot(combined, seed) for seed in (1, 2, 3)] == [1000, 40, 0]
    assert next_shot([rows[0], rows[2]], 1) == 1000


def test_a_second_writer_is_refused_until_the_first_is_done(tmp_path):
    path = tmp_path / "stats.csv"
    with open_journal(path) as journal:
        with pytest.raises(InputError, match="another sweep"), open_journal(path):
            pass
        journal.append(ROWS)
    with open_journal(path) as journal:
        assert journal.rows == ROWS


def named(decoder):
    return sinter.TaskStats(strong_id(decoder, {"p": 0.1}), decoder, {"p": 0.1}, 10, 1)


def test_a_name_in_cp1252_joins_its_rows_in_utf8_and_its_id_confirms_it(tmp_path):
    content, path = text(named("décodeur€")), tmp_path / "stats.csv"
    path.write_bytes(content.encode("cp1252") + content.encode())
    with warnings.catch_warnings(action="error"):
        [total] = read_results(path)
    assert (total.decoder, total.shots) == ("décodeur€", 20)


def test_a_name_in_another_code_page_gets_a_warning(tmp_path):
    (path := tmp_path / "stats.csv").write_bytes(text(named("декодер")).encode("cp1251"))
    with pytest.warns(InputWarning, match="Windows-1252. If 'äåêîäåð' is misspelt"):
        assert read_results(path)[0].shots == 10


def test_a_cut_inside_a_letter_spoils_no_other_row(tmp_path):
    content = text(named("décodeur"), named("décodeur")).encode()
    (path := tmp_path / "stats.csv").write_bytes(content[: content.rindex(b"\xa9")])
    assert read_results(path) == [named("décodeur")]


def test_many_seeds_are_added_without_copying_the_counts_for_each(tmp_path, monkeypatch):
    rows = [row(0, 10, 2, seed=2**47 + n) for n in range(3000)]
    (path := tmp_path / "stats.csv").write_text(text(*rows))
    sizes, check = [], sinter.TaskStats.__post_init__

    def measured(stats):
        sizes.append(len(stats.custom_counts))
        check(stats)

    monkeypatch.setattr(sinter.TaskStats, "__post_init__", measured)
    [total] = read_results(path)
    assert group_curves(rows)[0].points == {0.001: total}
    assert sum(sizes) < 10 * len(rows)
    assert (total.shots, total.errors, total.seconds) == (30_000, 6000, 750)
    assert (len(total.custom_counts), total.custom_counts["gave_up"]) == (6001, 3000)

    # As one row, which `sinter combine` writes, they fill a cell past csv's usual limit.
    path.write_text(text(total))
    assert path.stat().st_size > csv.field_size_limit()
    assert read_results(path) == [total]
