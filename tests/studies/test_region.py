import numpy as np
import pytest

from swiptsim import InputError, region, simulate
from swiptsim.studies.region import boundary
from tests.reference import holds, scenario

SCHEMES = ["optimal", "alternating", "fixed-alpha:0.1", "fixed-alpha:0.5", "no-an", "no-cancel"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["figure2", "figure4"])
def test_boundaries_are_monotone_concave_and_below_the_optimum(source):
    table = region(scenario(source), 7, SCHEMES)
    table["value"] = 1 - table.outage if source == "figure2" else table.secrecy_rate_bps_hz
    curves = {name: curve.value.to_numpy() for name, curve in table.groupby("scheme")}
    assert sorted(curves) == sorted(SCHEMES)
    for values in curves.values():
        assert (np.diff(values) < 1e-9).all()
        assert (np.diff(values, 2) < 1e-5).all()
        assert (values < curves["optimal"] + 1e-4).all()
    assert np.array_equal(curves["no-an"], curves["no-cancel"])
    assert table.min_harvest_w.max() == pytest.approx(20.64e-6, rel=1e-3)
    assert (table.harvested_w >= table.min_harvest_w * (1 - 1e-7)).all()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["figure2", "figure4"])
@pytest.mark.parametrize("scheme", ["optimal", "alternating", "fixed-alpha", "no-an", "no-cancel"])
def test_every_scheme_meets_both_budgets_in_simulation(source, scheme):
    setup = scenario(source, policy__scheme=scheme, policy__alpha=0.3, blocks=200_000)
    for demand, policy in boundary(setup, [0, 0.3, 0.7, 1]):
        here = setup.replace({"policy.min_harvest": policy.solved_for["policy.min_harvest"]})
        metrics = simulate(here, policy, keep_log=False).summary["realized"]
        assert policy.theory["tx_power_w"] < 0.1 + 1e-9
        assert policy.theory["harvested_w"] > demand - 1e-12
        assert all(holds(metrics[name], value) for name, value in policy.theory.items())


@pytest.mark.parametrize(
    ("points", "schemes"), [(1, None), (3, "best"), (3, "no-an:0.3"), (3, "fixed-alpha:2")]
)
def test_bad_requests(points, schemes):
    with pytest.raises(InputError):
        region(scenario(), points, schemes)
