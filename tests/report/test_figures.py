"""Sweeps as figures for a paper."""

import re
import shutil
import subprocess
import threading
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import swiptsim
from swiptsim import InputError, SwiptsimWarning, sweep
from swiptsim import sweeping as sweep_module
from swiptsim.report.plots.canvas import smooth, styles
from swiptsim.report.plots.figure_files import write_figure
from swiptsim.report.plots.sweep import figure_table
from swiptsim.studies.axes import axes_of
from tests.reference import ROOT, scenario


class Counting:
    """It falls silent after 500 blocks, so a run shows whether it began with a fresh copy."""

    blocks = 0

    def decide(self, h, g):
        self.blocks += len(h)
        return 0.001 * (self.blocks <= 500), 0.5


@pytest.fixture(scope="module")
def against_power():
    """At 0 dBm the demand is infeasible, and at 40 dBm the optimal scheme shows no outage."""
    keys = {"tx__peak_to_average": "0 dB", "policy__objective": "outage", "policy__target_rate": 1}
    setup = scenario(blocks=500, protocol__ideal=True, policy__min_harvest="0.1 uW", **keys)
    vary = {"tx.average_power": "0dBm,10dBm,40dBm", "policy.scheme": "optimal,no-an"}
    return sweep(setup, vary, policies={"_my $x^$, best": Counting()}, workers=1)


def plotted(results, **options):
    ax = swiptsim.plot_sweep(results, Figure().subplots(), **options)
    return ax, {line.get_marker(): line.get_xydata() for line in reversed(ax.lines)}


def test_outage_against_power(against_power):
    ax, marks = plotted(against_power)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("Average Tx power (dBm)", "log")
    assert ax.get_ylabel() == "Secrecy outage probability"
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend[:3] == ["Optimal", "NoAN", r"_my \$x^\$, best"]
    assert marks["v"] == pytest.approx(np.array([[40, 1 - 0.025 ** (1 / 500)]]))
    (strip,) = [child for child in ax.child_axes if child.lines]
    assert strip.lines[0].get_xdata().tolist() == [0]
    assert "Theory" not in legend
    (note,) = ax.texts
    assert note.get_text() == "Thick lines: theory.\nMarkers and thin lines: simulation."
    theory = ax.lines[0].get_ydata()
    assert np.isfinite(theory).sum() > 10
    assert np.nanmin(theory) == pytest.approx(4.66e-5, rel=0.01)


def test_many_curves_each_have_their_own_colour():
    vary = {"blocks": [10, 20], "er.pilot_symbols": list(range(1, 10))}
    ax, _ = plotted(sweep(scenario(policy__power="constant"), vary, theory_only=True, workers=1))
    assert len({line.get_color() for line in ax.lines}) == 9
    _, bar = ax.figure.axes
    assert [text.get_text() for text in bar.get_yticklabels()] == ["1", "3", "5", "7", "9"]


def test_the_twelfth_style_still_has_a_new_colour():
    assert len({style["color"] for style in islice(styles(), 12)}) == 12


def test_your_own_policy_runs_once_at_each_point_as_a_fresh_copy(against_power):
    mine = against_power[against_power.policy.str.startswith("_my")]
    assert mine["tx.average_power"].tolist() == [0.001, 0.01, 10]
    assert mine.theory_outage.isna().all()
    assert mine.tx_power_w_mean.tolist() == pytest.approx([0.001] * 3)


def test_the_files_hold_the_same_numbers(against_power, tmp_path):
    table = figure_table(against_power)
    write_figure(tmp_path / "f", [lambda ax: swiptsim.plot_sweep(against_power, ax)], table)
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)  # 3.5 inches
    matlab = loadmat(tmp_path / "f.mat", squeeze_me=True)
    text = pd.read_csv(tmp_path / "f.dat", sep=" ")
    for name in ("curve", "x", "tx.average_power", "outage_mean", "theory_outage"):
        assert np.array_equal(matlab[name.replace(".", "_")], table[name], equal_nan=True)
        assert text[name].tolist() == pytest.approx(table[name].tolist(), rel=1e-12, nan_ok=True)
    assert matlab["policy"].tolist() == table.policy.tolist()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_the_manuals_pgfplots_example_compiles(against_power, tmp_path):
    manual = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8")
    (tmp_path / "figure.tex").write_text(re.search(r"```latex\n(.*?)```", manual, re.DOTALL)[1])
    write_figure(tmp_path / "power" / "sweep", [lambda ax: ax], figure_table(against_power))
    line = ["pdflatex", "-interaction=nonstopmode", "figure.tex"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    if "pgfplots.sty' not found" in done.stdout:
        pytest.skip("pgfplots is not installed")
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_longer_pilots_are_shown_net_of_their_cost(cli):
    line = "sweep --vary protocol.uplink_pilot_symbols=1,256 --set blocks=20000 --workers 1"
    title, header, _, first, last = cli(f"{line} --out s").out.strip().splitlines()
    assert title == "Net secrecy rate bound"
    assert "Simulated" in header
    assert [float(row.split()[3]) for row in (first, last)] == pytest.approx([7.23, 3.46], abs=0.05)
    chosen = cli(f"{line} --out s --resume --metrics outage,harvested_w").out
    assert "Secrecy outage" in chosen
    assert "Harvested power" in chosen
    assert "Net" not in chosen
    assert cli(f"{line} --metrics rate").refused("no metric 'rate'")
    assert cli(f"{line} --out s --resume --precision 5%").refused("the precision changed")


def test_the_theory_alone_and_a_precision():
    setup, vary = scenario(blocks=10**9), {"ir.distance": ["200 cm", "4 m"]}
    theory = sweep(setup, vary, theory_only=True, workers=1)
    assert theory.outage_mean.isna().all()
    assert theory.theory_outage[0] == swiptsim.solve(setup).theory["outage"]
    ax, _ = plotted(theory)
    assert ax.get_xlabel() == "IR's distance (m)"
    assert ax.get_legend() is None
    runs = sweep(setup, vary, precision=0.01, workers=1)
    assert runs.blocks.max() <= 2 * 8192
    assert runs["precision.reached"].all()


def test_a_policy_is_solved_once_for_all_runs_that_share_it(monkeypatch):
    work = []

    def in_this_process(self, function, tasks):
        for name, arguments in tasks:
            work.append((function.__name__, getattr(arguments[0], "policy", None)))
            yield name, function(*arguments)

    monkeypatch.setattr(sweep_module.Processes, "results", in_this_process)
    sweep(scenario(blocks=9), {"er.distance": [1, 2], "key.bits": [8, 16]}, replications=2)
    assert [name for name, _ in work] == ["solved_if_feasible"] * 2 + ["outcome"] * 8
    assert all(isinstance(policy, swiptsim.Policy) for _, policy in work[2:])


@pytest.mark.parametrize(
    ("text", "spelling"),
    [("0:0.1:1", "0:1:0.1"), ("0dBm:5dB:40dBm", "0dBm:40dBm:5dB"), ("10:-2:0", "10:0:-2")],
)
def test_a_range_in_matlabs_order_is_refused(text, spelling):
    with pytest.raises(InputError, match=f"write {spelling}"):
        axes_of({"key": text})


def test_a_range_that_reads_both_ways_warns():
    with pytest.warns(SwiptsimWarning, match="write -20:20:5"):
        assert [step.text for step in axes_of({"key": "-20:5:20"})["key"]] == ["-20", "0"]


def test_a_policy_that_cannot_travel_or_has_no_theory_is_refused():
    locked = Counting()
    locked.lock = threading.Lock()
    with pytest.raises(InputError, match="mine cannot be copied"):
        sweep(scenario(), {"seed": [1]}, policies={"mine": locked})
    with pytest.raises(InputError, match="has no theory"):
        sweep(scenario(), {"seed": [1]}, policies={"mine": Counting()}, theory_only=True)


def test_a_key_that_only_later_points_use_gives_no_warning(cli):
    line = "sweep --set er.collude=true --vary er.count=1,2 --theory-only --workers 1"
    assert "warning" not in cli(line).err


def test_the_peak_follows_the_average():
    setup = scenario(tx__peak_to_average="3 dB", tx__average_power="40 dBm")
    assert setup.tx.peak_power == pytest.approx(10 * 10**0.3)
    assert setup.replace({"tx.average_power": "1 W"}).tx.peak_power == pytest.approx(10**0.3)
    assert setup.replace({"tx.peak_power": "11 W"}).tx.peak_to_average is None
    assert "peak_power" not in setup.to_toml()
    assert not swiptsim.solve(scenario(tx__peak_to_average="10 dB")).differences(scenario())
    with pytest.raises(InputError, match="remove one"):
        scenario(tx__peak_to_average="3 dB", tx__peak_power="1 W")


def test_a_smooth_line_passes_through_its_points_and_never_overshoots():
    x, y = np.arange(6.0), np.array([1, 1, 1e-6, np.nan, 2, 3])
    dense_x, dense_y = smooth(x, y, log_x=False, log_y=True)
    assert dense_y[np.isin(dense_x, x)] == pytest.approx(y, nan_ok=True)
    assert (np.diff(dense_y[dense_x <= 2]) <= 0).all()
    assert np.isnan(dense_y[(dense_x > 2) & (dense_x < 4)]).all()
