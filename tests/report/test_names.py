"""Users' names stay whole and distinct in figures and their files."""

import re

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

from swiptsim import SwiptsimWarning, plot_sweep, sweep
from swiptsim.report.plots.figure_files import write_figure
from tests.reference import scenario

POLICIES = ["thr:1e-5", "thr:1e-4", "optimal: mine", "Optimal", "NA", "None", "1e-5", "-x", "no-an"]
LONG = "x" * 40
NAMES = ["α", "β", "u03b1", "e\u0301", "é", "a,b", "a b", "a_b", "a_b_2", "nan", "v1", "v1.0"]
NAMES += [f"{LONG}1{LONG}", f"{LONG}2{LONG}"]


@pytest.fixture(scope="module")
def results_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    policies = dict.fromkeys(POLICIES, "fixed-alpha")
    vary = {"policy.alpha": [0.2, 0.4]}
    sweep(scenario(blocks=10), vary, policies=policies, workers=1, out=folder)
    return folder / "results.csv"


def legend_of(results):
    return [text.get_text() for text in plot_sweep(results, Figure().subplots()).get_legend().texts]


@pytest.mark.parametrize("keep_default_na", [True, False])
def test_each_policy_has_a_curve_under_its_own_name(results_file, keep_default_na):
    legend = legend_of(pd.read_csv(results_file, keep_default_na=keep_default_na))
    assert legend == ["Optimal (built in)", *POLICIES]


def test_names_that_were_read_as_gaps_stay_apart(results_file):
    with pytest.warns(SwiptsimWarning, match="keep_default_na"):
        legend = legend_of(pd.read_csv(results_file).drop(columns="policy_label"))
    assert {"Unnamed policy 1", "Unnamed policy 2", "optimal: mine"} <= set(legend)


def test_every_column_reaches_matlab_and_the_dat(tmp_path):
    values = list(range(len(NAMES)))
    table = pd.DataFrame([values], columns=[f"ers.{name}.outage_mean" for name in NAMES])
    write_figure(tmp_path / "f", [lambda ax: ax], table)
    stored = loadmat(tmp_path / "f.mat")
    legal = [name for name in stored if re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII)]
    assert [stored[name].item() for name in legal] == values
    header, _ = (tmp_path / "f.dat").read_text(encoding="ascii").splitlines()
    assert len(set(header.split())) == len(NAMES)


def test_text_in_a_dat_stays_distinct_and_is_no_gap(tmp_path):
    write_figure(tmp_path / "f", [lambda ax: ax], pd.DataFrame({"policy": [*NAMES, None]}))
    _, *cells, gap = (tmp_path / "f.dat").read_text(encoding="ascii").split()
    assert gap == "nan"
    assert len(set(cells) - {gap}) == len(NAMES)


def test_no_word_of_a_dat_file_is_a_formula(tmp_path):
    table = pd.DataFrame({"policy": ["=A1", "+A1", "-1+1", "-2.5", "a-b"]})
    write_figure(tmp_path / "f", [lambda ax: ax], table)
    words = (tmp_path / "f.dat").read_text().split()
    assert words == ["policy", "_A1", "_+A1", "_-1+1", "-2.5", "a-b"]
