import re
import sys

import pytest

from qsim_codes.codes.search import search_codes
from qsim_codes.distill import sample_protocol, threshold


@pytest.mark.parametrize(
    "work",
    [
        lambda **progress: search_codes(16, **progress),
        lambda **progress: threshold("15-to-1", **progress),
        lambda **progress: sample_protocol("15-to-1", 0.01, 200_000, seed=1, **progress),
    ],
)
def test_progress_rises_to_one_and_changes_no_result(work):
    shares = []
    assert work(progress=shares.append) == work()
    assert shares == sorted(shares) and len(set(shares)) > 3
    assert 0 <= shares[0] < 0.5 and shares[-1] == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("search --field 8", "searching"),
        ("distill 15-to-1 --p 0.01 --threshold", "finding the threshold"),
        ("distill 15-to-1 --p 0.01 --shots 1e3 --seed 1", "sampling at p = 0.01"),
    ],
)
def test_a_terminal_gets_a_bar_and_a_pipe_gets_none(run, monkeypatch, line, words):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    piped = run(line)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = run(line)
    assert re.search(f"%.*{words}", shown.err)
    assert (piped.err, piped.out) == ("", shown.out)
