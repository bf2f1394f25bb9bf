import pytest

from swiptsim import load_scenario
from swiptsim.model.links import link_budget, phase_hints


def test_the_link_budget_follows_the_papers_path_loss():
    budget = link_budget(load_scenario(overrides={"er.distance": "1 m"}))
    assert budget["ir"] == pytest.approx({"gain": 1.25e-4, "received_w": 1.25e-5, "snr": 1250})
    assert budget["er"] == pytest.approx({"gain": 1e-3, "received_w": 1e-4, "snr": 1e4})


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_the_phase_hint_is_that_of_jointly_gaussian_channels(correlation):
    ((offset, slope),) = phase_hints(load_scenario(overrides={"er.correlation": correlation}))
    assert offset == 0
    assert slope == pytest.approx(2 * correlation / (1 - correlation**2) / 1.25e-4**0.5)
