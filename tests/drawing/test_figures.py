import itertools
import re
from collections import Counter

import matplotlib
import pytest
import scipy.stats
import sinter
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from qsim_codes import Experiment, InputError, plan_distillation, plot_plan, run_rare
from qsim_codes.drawing.families import plot_families
from qsim_codes.sampling import mean_residual, plot_results


def stats(p, errors, code="rs8", **more):
    metadata = {"code": code, "experiment": "memory-x", "rounds": 2, "p": p, **more}
    return sinter.TaskStats(repr(metadata), "staircase", metadata, 1000, errors)


RESULTS = [stats(0.01, 0), stats(0.02, 5), stats(0.04, 190)]


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def arrows(figure):
    return [line for line in figure.axes[0].lines if isinstance(line.get_marker(), Path)]


def test_points_have_their_intervals_and_a_limit_is_an_arrow_off_the_line():
    figure = plot_results(RESULTS)
    axes = figure.axes[0]
    assert list(axes.lines[0].get_ydata()) == pytest.approx(
        [float("nan"), 0.005, 0.19], nan_ok=True
    )
    [point] = axes.containers[0].lines[2][0].get_segments()
    [limit] = arrows(figure)
    assert limit.get_xydata().tolist() == [[0.01, pytest.approx(1 - 0.025 ** (1 / 1000))]]
    assert tuple(point[:, 1]) == pytest.approx(scipy.stats.binomtest(5, 1000).proportion_ci())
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


@pytest.mark.parametrize("per", ["shot", "round"])
def test_the_legend_says_what_break_even_charges(per):
    entries = [" ".join(text.split()) for text in legend(plot_results(RESULTS, per=per))]
    assert f"break-even: one bare qubit failing with probability p a {per}" in entries


def test_rates_against_rounds_have_a_curve_for_each_p_and_no_break_even():
    results = [
        stats(p, errors, rounds=rounds, rounds_a_shot=2 * rounds)
        for p in (0, 0.05)
        for rounds, errors in ((2, 344), (1, 190))
    ]
    figure = plot_results(results, x="rounds", per="round")
    line = figure.axes[0].lines[0]
    assert list(line.get_xdata()) == [1, 2]
    assert list(line.get_ydata()) == pytest.approx([0.1, 0.1], rel=1e-3)
    assert legend(figure) == ["p = 0", "p = 0.05"]


def weighed(p, total, **more):
    row = stats(p, 200, **more)
    counts = Counter(residual_shots=800, residual_weight=total, residual_weight_squared=9 * total)
    return row.with_edits(custom_counts=+counts)


def test_residuals_have_their_intervals_and_rows_without_any_are_left_out(caplog):
    results = [weighed(0.01, 400), weighed(0.02, 0), stats(0.01, 1, "rs4")]
    figure = plot_results(results, y="residual")
    axes, mean = figure.axes[0], mean_residual(results[0])
    assert list(axes.lines[0].get_ydata()) == [0.5, 0]
    [bar] = axes.containers
    assert tuple(bar.lines[2][0].get_segments()[0][:, 1]) == pytest.approx((mean.low, mean.high))
    assert (legend(figure), axes.get_ylim()[0]) == (["rs8"], 0)
    assert "not drawn" in caplog.text


def test_raw_weights_are_marked():
    old = weighed(0.01, 4000, decoder_version=1)
    del old.custom_counts["residual_shots"]
    figure = plot_results([old, weighed(0.01, 40, decoder_version=2)], x="rounds", y="residual")
    assert ["raw" in label for label in legend(figure)] == [True, False]


@pytest.mark.parametrize(
    ("results", "axes", "message"),
    [
        (RESULTS, {"x": "round"}, "Did you mean 'rounds'"),
        (RESULTS, {"y": "weight"}, "unknown y axis"),
        (RESULTS, {"y": "residual"}, "residual weights"),
        ([stats(0.1, 1, rounds=None)], {"x": "rounds"}, "rounds of the row"),
        ([stats(0.1, 1, rare_version=1)], {"x": "rounds"}, "only be drawn against p"),
    ],
)
def test_axes_that_the_rows_do_not_fit_are_refused(results, axes, message):
    with pytest.raises(InputError, match=message):
        plot_results(results, **axes)


@pytest.mark.parametrize(
    "key",
    ["code_digest", "noise_digest", "experiment_digest", "extraction_digest", "decoder_version"],
)
def test_a_digest_shows_only_where_nothing_else_tells_curves_apart(key):
    def labels(*rows):
        results = [stats(0.1, 1, code, **{key: digest}, **more) for code, digest, more in rows]
        return legend(plot_results(results, break_even=False))

    a, b, near_a = "a" * 16, "b" * 16, "a" * 7 + "c" * 9
    assert labels(("x", a, {"redundancy": 1}), ("x", b, {"redundancy": 2})) == [
        "redundancy=1",
        "redundancy=2",
    ]
    assert labels(("x", a, {"extraction": "bare"}), ("x", b, {"extraction": "flag"})) == [
        "bare extraction",
        "flag extraction",
    ]
    assert labels(("x", a, {}), ("x", b, {"extraction": "flag"})) == ["x", "x, flag extraction"]
    assert labels(("w", a, {}), ("x", a, {}), ("x", b, {})) == [
        "w",
        f"x, {key}=aaaaaa",
        f"x, {key}=bbbbbb",
    ]
    assert labels(("x", a, {}), ("x", near_a, {})) == [f"x, {key}=aaaaaaaa", f"x, {key}=aaaaaaac"]


def test_a_users_latex_setting_does_not_reach_the_figure(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        plot_results(RESULTS, tmp_path / "a.svg", title=r"50% \nonsense")
    assert r"50% \nonsense" in (tmp_path / "a.svg").read_text()


def assert_arrows_stand_apart(figure, count):
    axes, boxes = figure.axes[0], []
    for line in arrows(figure):
        marker = line.get_marker()
        pixels = line.get_markersize() / 2 / abs(marker.vertices).max() * figure.dpi / 72
        place = Affine2D().scale(pixels).translate(*axes.transData.transform(line.get_xydata()[0]))
        boxes.append(marker.get_extents(place))
    assert len(boxes) == count
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    return boxes


@pytest.mark.parametrize("curves", [1, 3, 20])
@pytest.mark.parametrize("ps", [(0.001,), (0.001, 0.00101, 0.0012, 0.01), (1e-9, 2e-9, 0.1)])
def test_equal_limits_stand_side_by_side(curves, ps):
    figure = plot_results([stats(p, 0, f"c{n}") for n in range(curves) for p in ps])
    assert_arrows_stand_apart(figure, curves * len(ps))


def test_an_arrow_keeps_clear_of_an_error_bar():
    figure = plot_results([stats(0.01, 0), stats(0.01, 1, "rs4")])
    [box] = assert_arrows_stand_apart(figure, 1)
    assert not box.containsx(figure.axes[0].transData.transform((0.01, 1))[0])


def test_the_limits_of_rare_curves_stand_apart_too(tmp_path):
    memories = [Experiment("rs8", f"memory-{b}", noise="code-capacity", p=1e-4) for b in "xz"]
    rows = run_rare(memories, tmp_path / "a.csv", max_shots=100, max_descents=0, seed=1, workers=1)
    assert_arrows_stand_apart(plot_results(rows), 2)


CHAIN = {"family": "a", "clifford_fraction": 0, "p": 0.001, "least": "inputs volume", "volume": 900}
DECIMAL, POWER = r"[0-9,.]+", r"\$\\mathdefault\{([0-9.]+\{\\times\})?10\^\{-?[0-9]+\}\}\$"
FIGURES = {
    "high rates": (lambda: plot_results(RESULTS), DECIMAL),
    "low p": (lambda: plot_results([stats(p, 9) for p in (2e-5, 2e-4)]), POWER),
    "one p": (lambda: plot_results([stats(7e-7, 300)], break_even=False), POWER),
    "rounds": (
        lambda: plot_results([stats(0.1, 50, rounds=n) for n in (1, 300)], x="rounds", per="round"),
        DECIMAL,
    ),
    "weights": (
        lambda: plot_results([weighed(p, 400) for p in (2e-5, 2e-4)], y="residual"),
        DECIMAL,
    ),
    "plan": (lambda: plot_plan(plan_distillation(1e-3, 1e-9, protocols=["8-to-2"])), POWER),
    "families": (
        lambda: plot_families([CHAIN | {"target": 10**-n, "inputs": n} for n in (9, 12)], []),
        POWER,
    ),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_figures_ticks_have_one_notation_and_do_not_collide(name):
    draw, notation = FIGURES[name]
    figure = draw()
    figure.draw_without_rendering()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
        labels = [tick.label1 for tick in ticks if low <= tick.get_loc() <= high]
        labels = [label for label in labels if label.get_text() and label.get_visible()]
        assert len(labels) != 1
        assert all(re.fullmatch(notation, label.get_text()) for label in labels)
        boxes = [label.get_window_extent() for label in labels]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_rounds_are_labelled_in_whole_numbers():
    figure = plot_results([stats(0.1, 50, rounds=n) for n in (1, 2)], x="rounds")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["1", "2"]
