"""Bare numbers and slips in calls from Python."""

import numpy as np
import pytest

import swiptsim
from swiptsim import InputError, load_scenario
from swiptsim.scenario.load import parse_assignment

BASE = load_scenario(overrides={"blocks": 100})


def test_bare_numbers_are_si():
    bare = {
        "er": {"distance": np.float32(1.5)},
        "protocol.block": 2e-3,
        "ir.doppler": 20,
        "battery": {"capacity": 1e-3, "load": "5 uW"},
        "events": [{"at": 1, "set": {"ir": {"distance": 3}}}],
    }
    spelled = {
        "er.distance": "150 cm",
        "protocol.block": "2 ms",
        "ir.doppler": "20 Hz",
        "battery": {"capacity": "1 mJ", "load": "5 uW"},
        "events": [{"at": "1 s", "set": {"ir.distance": "3 m"}}],
    }
    assert load_scenario(overrides=bare) == load_scenario().replace(spelled)
    table = swiptsim.sweep(BASE, {"er.distance": np.array([1, 2.5])}, workers=1)
    assert table["er.distance"].tolist() == [1, 2.5]


@pytest.mark.parametrize("key", ["tx.noise", "path_loss.reference_gain", "policy.min_harvest"])
def test_powers_and_gains_need_their_unit(key):
    with pytest.raises(InputError, match="no unit"):
        BASE.replace({key: 1e-3})


@pytest.mark.parametrize(
    "line",
    [
        "er.distance=3",
        "er={distance=3}",
        "events=[{at=1,resolve=true}]",
        'events=[{at="1 s",set={"er.distance"=3}}]',
    ],
)
def test_files_and_the_command_line_need_every_unit(line, tmp_path):
    (tmp_path / "file.toml").write_text(line)
    with pytest.raises(InputError, match="no unit"):
        load_scenario(tmp_path / "file.toml")
    with pytest.raises(InputError, match="no unit"):
        load_scenario(overrides=dict([parse_assignment(line)]))


@pytest.fixture(scope="module")
def result():
    return swiptsim.simulate(BASE)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda r: load_scenario({"blocks": 10}), "overrides="),
        (lambda r: load_scenario(blocks=10), "overrides="),
        (lambda r: load_scenario("figure2", "blocks=10"), "overrides="),
        (lambda r: load_scenario(BASE, {"blocks": 10}), "scenario.replace"),
        (lambda r: BASE.replace(blocks=10), "scenario.replace({"),
        (lambda r: BASE.replace("blocks", 10), "scenario.replace({"),
        (lambda r: BASE.replace(["blocks", 10]), "scenario.replace({"),
        (lambda r: setattr(BASE.er, "distance", 3), 'replace({"er.distance": 3})'),
        (lambda r: setattr(BASE.path_loss, "exponent", 2), '"path_loss.exponent": 2'),
        (lambda r: setattr(BASE.policy, "scheme", "robust"), '"policy.scheme"'),
        (lambda r: setattr(BASE, "blocks", 5), 'replace({"blocks": 5})'),
        (lambda r: BASE["er.distance"], "scenario.er.distance"),
        (lambda r: swiptsim.simulate(r.policy, BASE), "simulate(scenario, policy)"),
        (lambda r: swiptsim.Simulation(r.policy, BASE), "comes first"),
        (lambda r: swiptsim.validate(r.policy, BASE), "comes first"),
        (lambda r: swiptsim.sweep({"seed": [1]}, BASE), "scenario first"),
        (lambda r: swiptsim.sweep(BASE, "seed"), "sweep(scenario, {"),
        (lambda r: swiptsim.solve(r), ".scenario"),
        (lambda r: swiptsim.plot_policy(BASE, r.policy), "plot_policy(solve(scenario), scenario)"),
        (lambda r: swiptsim.plot_series("alpha", r), "plot_series(simulate"),
        (lambda r: swiptsim.plot_timeline(r, 3), "Axes"),
        (lambda r: swiptsim.plot_sweep(r), "plot_sweep(sweep("),
        (lambda r: swiptsim.plot_region(BASE), "plot_region(region("),
        (lambda r: swiptsim.plot_losses(r), "validate(scenario)"),
        (lambda r: swiptsim.write_report("report.html", r), "write_report(simulate"),
        (lambda r: swiptsim.load_policy(r.policy), "policy.json"),
    ],
)
def test_a_slip_says_what_to_write(slip, advice, result):
    with pytest.raises(InputError) as caught:
        slip(result)
    assert advice in str(caught.value)
    assert len(str(caught.value)) < 250
