import pytest
import scipy.stats
import sinter

from qsim_codes import InputError
from qsim_codes.sampling import plot_results


def stats(p, errors, code="rs8", **more):
    metadata = {"code": code, "experiment": "memory-x", "rounds": 2, "p": p, **more}
    return sinter.TaskStats(repr(metadata), "staircase", metadata, 1000, errors)


RESULTS = [stats(0.01, 0), stats(0.02, 5), stats(0.04, 190)]


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_points_have_their_intervals_and_a_limit_is_an_arrow_off_the_line():
    figure = plot_results(RESULTS)
    axes = figure.axes[0]
    assert list(axes.lines[0].get_ydata()) == pytest.approx(
        [float("nan"), 0.005, 0.19], nan_ok=True
    )
    limit, point = (bar.lines[2][0].get_segments()[0][:, 1] for bar in axes.containers[:2])
    assert max(limit) == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert tuple(point) == pytest.approx(scipy.stats.binomtest(5, 1000).proportion_ci())
    assert [text.split(":")[0] for text in legend(figure)] == [
        "rs8",
        "upper limit",
        "break-even",
        "rs8 × break-even",
    ]


def test_rates_per_round():
    axes = plot_results(RESULTS, per="round").axes[0]
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(0.1)
    assert "per round" in axes.get_ylabel()


def test_labels_hold_only_what_tells_curves_apart():
    results = [
        stats(0.1, 1, "rs4", redundancy=1, decoder_version=1),
        stats(0.1, 1, "rs8", redundancy=2, decoder_version=1),
        stats(0.1, 1, "rs8", redundancy=2, decoder_version=2),
    ]
    assert legend(plot_results(results[:2], break_even=False)) == ["rs4", "rs8"]
    figure = plot_results(results, break_even=False)
    assert legend(figure)[1:] == ["rs8, decoder_version=1", "rs8, decoder_version=2"]
    assert figure.axes[0].get_title() == "memory-x, 2 rounds, staircase"


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("PDF", b"%PDF")])
def test_each_format_is_written_the_same_every_time(tmp_path, suffix, mark):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        plot_results(RESULTS[1:2], path)
    content = paths[0].read_bytes()
    assert mark in content[:400]
    assert b"/Type3" not in content
    assert content == paths[1].read_bytes()


def test_names_are_drawn_as_they_are_written(tmp_path):
    name = r"_my $\broken{$ code"
    plot_results([stats(0.1, 1, name)], tmp_path / "a.svg", title=r"$\nonsense$")
    assert name in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("results", "name", "message"),
    [
        (RESULTS, "a.jpg", "must end in"),
        ([], "a.png", "no results"),
        ([stats(0, 0)], "a.png", "p = 0"),
        ([stats(None, 0)], "a.png", "no probability p"),
    ],
)
def test_refusals_leave_no_file(tmp_path, results, name, message):
    with pytest.raises(InputError, match=message):
        plot_results(results, tmp_path / name)
    assert not list(tmp_path.iterdir())
