"""Maps of sweeps over two numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import swiptsim
from tests.reference import scenario

XS, YS = [0, 1, 3], [0, 2]  # m
FIXED = {"ir__fading": "awgn", "er__fading": "awgn", "policy__power": "constant"}


@pytest.fixture(scope="module")
def results():
    setup = scenario(ir__x=-1, ir__y=1.5, policy__min_harvest="1.5 uW", **FIXED)
    return swiptsim.sweep(setup, {"er.x": XS, "er.y": YS}, theory_only=True, workers=1)


def test_each_cell_has_its_own_value_or_is_infeasible(results):
    ax = swiptsim.plot_map(results, Figure().subplots(), metric="harvested_w")
    values, grey = (mesh.get_array().reshape(len(YS), -1) for mesh in ax.collections)
    metres = np.hypot(*np.meshgrid(XS, YS))
    # The first cell is at the Tx, and the last too far for the demand.
    is_feasible = (metres > 0) & (metres < 3.5)
    assert values[is_feasible].tolist() == pytest.approx(50 / metres[is_feasible] ** 3)
    assert grey.mask.tolist() == is_feasible.tolist()


def test_the_tx_and_the_fixed_receiver_are_marked(results):
    ax = swiptsim.plot_map(results, Figure().subplots())
    places = [line.get_xydata().tolist() for line in ax.lines if len(line.get_xdata())]
    assert places == [[[0, 0]], [[-1, 1.5]]]


def test_several_policies_on_one_map_are_refused(results):
    with pytest.raises(swiptsim.InputError, match="one set-up and one policy"):
        swiptsim.plot_map(pd.concat([results, results]), Figure().subplots())


def test_the_command_writes_the_usual_files_which_plot_again(cli):
    cli("sweep --vary ir.snr=0dB,9dB --vary er.snr=0dB,5dB --theory-only --map --workers 1 --out m")
    ax = swiptsim.plot_map(pd.read_csv("m/results.csv"), Figure().subplots())
    assert {path.suffix for path in Path("m").glob("sweep.*")} >= {".png", ".pdf", ".mat", ".dat"}
    assert ax.get_xlabel() == "IR's mean SNR (dB)"


def test_the_command_needs_two_numbers(cli):
    assert cli("sweep --vary er.x=1m,2m --map --out m").refused("--map", "two")


def test_a_later_legend_keeps_swiptsims_entries(results):
    ax = swiptsim.plot_map(results, Figure().subplots())
    ax.plot([0, 1], [0, 1], label="Mine")
    texts = [text.get_text() for text in ax.legend().get_texts()]
    assert texts == ["Infeasible", "Tx", "IR", "Mine"]
