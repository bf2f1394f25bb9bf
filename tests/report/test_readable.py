"""Tables and the report show what a reader wants, in numbers that cannot be misread."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import swiptsim
from swiptsim.report.introduction import introduction
from swiptsim.report.labels import error_text, theory_text, value_text
from swiptsim.report.page import sections
from swiptsim.scenario.values.units import show
from tests.reference import run, scenario, solved

SIZES = [7 * 10.0**power for power in range(-40, 1, 3)]


def test_tiny_and_round_numbers_are_plain():
    assert value_text("harvested_w", 6.997e-36) == "6.997e-36 W"
    assert value_text("harvested_w", 1e-20, 2.3e-7, like=1e-14) == "0 to 230 nW"
    assert error_text("harvested_w", 9.7e-9, like=5e-8) == "± 10 nW"
    assert error_text("harvested_w", 2e-11, like=7e-6) == "± 0.00002 µW"
    assert error_text("harvested_w", 2e-12, like=7e-6) == "± 2 pW"
    assert show(0.9997, "s", 3) == "1000 ms"


@pytest.mark.parametrize("name", ["harvested_w", "outage"])
def test_no_exponent_stands_beside_a_prefix_or_a_percent_sign(name):
    for value in SIZES:
        for like in SIZES:
            texts = [value_text(name, value, like=like), value_text(name, value, like)]
            texts += [error_text(name, value, like), theory_text(name, like, value, like)]
            for text in [*texts, show(value, "W")]:
                assert not re.search(r"e\+|e-\d+ .*([mµnp]W|%)", text)


def test_a_run_without_outages_says_so():
    notes = run(blocks=2000, policy__target_rate=1e-6, ir__fading="awgn").summary["notes"]
    assert any(note.startswith("The run had no outage") for note in notes)


@pytest.mark.parametrize("count", [1, 2])
def test_where_nobody_harvests_no_energy_is_shown(count):
    events = [{"at": "0.1 s", "set": {"key.power": "19 dBm"}}]
    result = run(er__harvests=False, er__count=count, blocks=200, events=events)
    realized = result.summary["realized"]
    for name in ("harvested_w", "net_harvested_w"):
        assert realized[name] == {"mean": 0, "low": 0, "high": 0}
    assert "er_balance_w" in realized
    for text in (repr(result), repr(result.policy), introduction(result)[-1]):
        assert not re.search("harvest|balance|pilots  ", text, re.IGNORECASE)


def test_an_ers_harvest_is_shown_where_only_the_ir_has_a_demand():
    setup = scenario(ir__receiver="time-switching", ir__min_harvest="1 uW")
    assert "Harvested power" in repr(solved(setup))


def test_only_the_er_that_does_not_harvest_is_sure_of_its_zero():
    ers = run(er__count=2, ers__2__harvests=False, blocks=200).summary["ers"]
    assert ers["2"]["realized"]["harvested_w"]["high"] == 0
    harvest = ers["1"]["realized"]["harvested_w"]
    assert harvest["high"] > harvest["mean"] > 0


def test_a_column_is_found_by_the_ers_name_as_it_was_written():
    result = run(blocks=50, **{"ers.Front-Desk.distance": "1 m"})
    log = result.blocks
    assert log["ers.Front-Desk.g"].equals(log["ers.front_desk.g"])
    assert list(log[["h", "ers.Front-Desk.g"]]) == ["h", "ers.front_desk.g"]
    assert list(next(result.iter_blocks(["ers.Front-Desk.g"]))) == ["ers.front_desk.g"]
    assert swiptsim.plot_series(result, "ers.Front-Desk.g", Figure().subplots()).has_data()
    assert type(log[log.h > 0]) is pd.DataFrame
    with pytest.raises(KeyError):
        log["ers.Lamp.g"]


def test_the_starters_er_gains_energy_without_a_warning():
    with warnings.catch_warnings(action="error"):
        summary = run("starter", keep_log=False).summary
    assert summary["realized"]["er_balance_w"]["low"] > 0
    assert not any("spends" in note for note in summary["notes"])


def test_the_one_running_mean_is_the_objectives():
    shown = sections(run("figure2", blocks=100))
    (plots,) = [section.plots for section in shown if section.heading == "Running mean"]
    assert [plot.name for plot in plots] == ["Secrecy outage"]


@pytest.mark.parametrize(
    "keys", [{}, {"policy__objective": "outage"}, {"policy__power": "constant"}]
)
def test_the_powers_colour_bar_has_even_round_steps(keys):
    setup = scenario(**keys)
    (image,) = swiptsim.plot_policy(solved(setup), setup, Figure().subplots()).images
    steps = np.diff(image.colorbar.get_ticks())
    assert steps == pytest.approx(float(f"{steps[0]:.1g}"))
