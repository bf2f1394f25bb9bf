"""A figure says what it shows, and is the same from Python as from the command."""

import io
import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.io import loadmat

import swiptsim
from swiptsim import InputError, sweep
from swiptsim.files import to_json
from swiptsim.report.plots.canvas import SMOOTHING_STEPS
from swiptsim.report.tables.study import region_table, sweep_table
from swiptsim.sealed import seal, unseal
from tests.reference import scenario
from tests.report.test_unsure import RARE_OUTAGE

QUICK = scenario(blocks=200, policy__power="constant")
COMMAND = "sweep --set blocks=200 --set policy.power=constant --vary er.distance=1m,2m --workers 1"
NEAR_AND_FAR = {"er.distance": "1m,2m"}
RATE = "secrecy_rate_bps_hz"
SEE = "SEE (bit/J, net)"
EXACT = "exact estimates"


class Steady:
    def decide(self, h, g):
        return 0.1, 0.5


def drawn(results, plot=swiptsim.plot_sweep, **options):
    return plot(results, Figure(layout="constrained").subplots(), **options)


def words(ax):
    legend = ax.get_legend()
    return [text.get_text() for text in [*(legend.texts if legend else []), *ax.texts]]


def is_joined(ax, values):
    lines = [
        line.get_ydata()[::SMOOTHING_STEPS] for line in ax.lines if line.get_linestyle() != "None"
    ]
    return any(len(y) == len(values) and np.allclose(y, values) for y in lines)


def unsure_points(ax):
    return [x for line in ax.lines if line.get_marker() == "$?$" for x in line.get_xdata()]


@pytest.fixture(scope="module")
def real():
    return sweep(QUICK, NEAR_AND_FAR, policies={"Mine": Steady()}, workers=1)


@pytest.fixture(scope="module")
def with_robust():
    vary = {"policy.scheme": "optimal,robust", "seed": [1, 2]}
    return sweep(scenario(blocks=200), vary, workers=1)


def test_a_theory_for_exact_estimates_says_so(real):
    note = f"Thick lines: theory for {EXACT}.\nMarkers and thin lines: simulation."
    assert words(drawn(real))[-1] == note
    assert words(drawn(real[:2])) == [f"Theory for {EXACT}", "Simulation"]
    assert f"Theory ({EXACT})" in sweep_table(real, RATE).header


def test_runs_are_joined_beside_such_a_theory_and_without_any(real):
    for _, curve in real.groupby("policy"):
        assert is_joined(drawn(real), curve[f"{RATE}_mean"])


def test_the_ideal_protocol_needs_neither():
    ideal = sweep(QUICK.replace({"protocol.ideal": True}), NEAR_AND_FAR, workers=1)
    assert words(drawn(ideal)) == ["Theory", "Simulation"]
    assert not is_joined(drawn(ideal), ideal[f"{RATE}_mean"])


def test_the_theory_of_a_code_is_for_the_real_protocol():
    coded = sweep(QUICK.replace({"code.margins": False}), {"seed": [1]}, workers=1)
    assert EXACT in words(drawn(coded, metric=RATE))[0]
    assert words(drawn(coded, metric="secret_throughput_bps_hz"))[0] == "Theory"


@pytest.mark.parametrize("keep_default_na", [True, False])
def test_beside_robust_only_the_other_theory_is_marked(with_robust, keep_default_na):
    results = pd.read_csv(
        io.StringIO(with_robust.to_csv(index=False)), keep_default_na=keep_default_na
    )
    optimal, robust, note = words(drawn(results))
    assert (optimal, robust) == ("Optimal*", "Robust")
    assert f"*: for {EXACT}" in note
    assert [EXACT in row[1] for row in sweep_table(results, RATE).rows] == [True] * 2 + [False] * 2


def test_beside_robust_a_bar_is_marked_itself(with_robust):
    ax = drawn(
        with_robust[with_robust.seed == 1]
        .assign(label=["policy.scheme=optimal", "policy.scheme=robust"])
        .drop(columns="seed")
    )
    assert [text.xy[0] for text in ax.texts if text.get_text() == "*"] == [0]


@pytest.mark.slow
def test_beside_robust_a_region_marks_the_other_theory():
    region = swiptsim.region(QUICK, points=2, schemes="optimal,robust")
    optimal, robust, note = words(drawn(region, swiptsim.plot_region))
    assert (optimal, robust) == ("Optimal*", "Robust")
    assert f"*: for {EXACT}" in note
    assert [EXACT in row[0] for row in region_table(region).rows] == [True] * 2 + [False] * 2
    assert words(drawn(region[:2], swiptsim.plot_region)) == ["Optimal"]


def test_a_row_of_an_earlier_release_gets_its_mark(tmp_path):
    sweep(QUICK, {"seed": [1]}, out=tmp_path, workers=1)
    path = tmp_path / "rows" / "run-0-0.json"
    row = unseal(path, "row", "")["row"]
    del row["idealized"]
    path.write_text(to_json(seal({"row": row})))
    assert sweep(QUICK, {"seed": [1]}, out=tmp_path, resume=True).idealized.all()


def test_python_writes_the_files_of_the_command(cli):
    cli(f"{COMMAND} --out command")
    sweep(QUICK, NEAR_AND_FAR, out="python", workers=1)
    for name in ("results.csv", "sweep.pdf", "sweep.png", "sweep.dat"):
        assert Path("python", name).read_bytes() == Path("command", name).read_bytes(), name
    assert loadmat("python/sweep.mat")["x"].ravel().tolist() == [1, 2]


@pytest.fixture(scope="module")
def grid():
    return sweep(QUICK, {"er.x": "1m:6m:1m", "er.y": "0m,1m"}, theory_only=True, workers=1)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["plot_sweep", "plot_map", "plot_region"])
def test_new_axes_are_fit_for_print(name, grid):
    before = dict(plt.rcParams)
    table = swiptsim.region(QUICK, points=2) if name == "plot_region" else grid
    figure = getattr(swiptsim, name)(table).figure
    plt.close(figure)
    figure.axes[0].set_title("Added later")
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf.getvalue())  # 3.5 inches
    assert b"/Type3" not in pdf.getvalue()
    assert set(re.findall(rb"/BaseFont /\w+\+(STIX|Deja)", pdf.getvalue())) == {b"STIX"}
    assert dict(plt.rcParams) | {"backend": ""} == before | {"backend": ""}
    assert pickle.dumps(figure)


def test_new_axes_keep_a_font_that_you_set(real):
    with plt.rc_context({"font.family": "monospace"}):
        ax = swiptsim.plot_sweep(real)
    plt.close(ax.figure)
    assert ax.xaxis.label.get_family() == ["monospace"]


def test_a_maps_colour_bar_is_as_tall_as_the_map(grid):
    figure = drawn(grid, swiptsim.plot_map).figure
    figure.draw_without_rendering()
    of_map, of_bar = (ax.get_window_extent() for ax in figure.axes)
    assert of_map.height < figure.bbox.height / 2
    assert of_bar.intervaly == pytest.approx(of_map.intervaly)


def test_the_command_draws_your_stored_metric_by_its_name(cli):
    metrics = {SEE: lambda log: (log[RATE], log.power_w), "5G": lambda log: log.power_w}
    sweep(QUICK, NEAR_AND_FAR, metrics=metrics, out="s", workers=1)
    first = Path("s/sweep.png").read_bytes()
    for typed in (SEE, SEE.lower()):
        assert cli(f"{COMMAND} --out s --resume --metrics", typed).out.startswith(SEE)
    assert Path("s/sweep.png").read_bytes() != first
    assert "x5G_mean" in loadmat("s/sweep.mat")
    Path("s/rows/run-0-0.json").unlink()
    assert cli(f"{COMMAND} --out s --resume").refused("holds no copy of the metric")


def test_an_unknown_metric_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="no metric 'rate'"):
        sweep(QUICK, NEAR_AND_FAR, show="rate", out=tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_legend_has_no_checksums_and_still_tells_objects_apart():
    harvesters = [f"mine | points: 0 0, 1 {share}" for share in (0.2, 0.4)]
    vary = {"seed": [1], "ir.fading": [stats.gamma(2)], "harvester.model": harvesters}
    first, second = words(drawn(sweep(QUICK, vary, theory_only=True, workers=1)))
    assert first == "IR's fading: gamma(2), Harvester: mine (1)"
    assert second == "IR's fading: gamma(2), Harvester: mine (2)"


def test_a_swamped_theory_is_marked_in_each_plot():
    vary = {"policy.target_rate": [3, 9], "seed": [1]}
    results = sweep(RARE_OUTAGE, vary, theory_only=True, workers=1)
    for plot in (swiptsim.plot_sweep, swiptsim.plot_map):
        ax = drawn(results, plot, metric="outage")
        assert unsure_points(ax) == [3]
        assert "Theory unsure" in words(ax)
        assert not unsure_points(drawn(results, plot, metric=RATE))
    region = swiptsim.region(RARE_OUTAGE, points=2)
    assert not unsure_points(drawn(region, swiptsim.plot_region))
    assert 0 in unsure_points(drawn(region.assign(objective="outage"), swiptsim.plot_region))
