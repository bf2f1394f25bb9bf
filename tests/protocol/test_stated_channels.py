"""A stated estimation error, and antennas that are correlated."""

import numpy as np
import pytest

import swiptsim
from swiptsim import InputError, SwiptsimWarning, load_scenario, solve
from swiptsim.model.problem import protocol_of
from swiptsim.physics.channels.doppler import autocorrelation
from swiptsim.policy.sampling import large_arrays
from swiptsim.protocol.channels import Channels
from tests.reference import holds, out_of_range, reach, references, run, run_means, scenario

BLOCKS = 8192


@pytest.mark.parametrize(("keys", "ranges"), references("channels", "solve"))
def test_the_reference_solves(keys, ranges):
    theory = solve(load_scenario(overrides=keys)).theory
    assert out_of_range(theory, ranges) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("channels", "run"))
def test_the_reference_runs(keys, ranges):
    assert out_of_range(run_means(keys), ranges) == {}


def test_a_stated_error_is_the_pilot_that_gives_it_wherever_the_receiver_is():
    error, gain, tx_noise, symbols = 0.1, 1e-3 / 4**3, 1e-8, 16
    power = tx_noise * (1 - error) / (gain * error * symbols)
    stated = run(er__distance="4 m", er__csi_error=error, blocks=20_000)
    by_hand = run(er__distance="4 m", er__pilot_power=f"{power} W", blocks=20_000)
    assert stated.table.to_numpy() == pytest.approx(by_hand.table.to_numpy(), nan_ok=True)
    log = stated.blocks
    assert log.g.corr(log.g_est) == pytest.approx(1 - error, abs=0.01)


def test_a_stated_error_takes_the_place_of_a_pilots_power():
    with pytest.raises(InputError, match="take each other's place"):
        swiptsim.Scenario.from_document({"er": {"csi_error": 0.1, "pilot_power": "1 mW"}})
    own = scenario(er__csi_error=0.1, ers__own__pilot_power="1 mW", ers__plain__noise="-60 dBm")
    assert [er.csi_error for er in own.receivers] == [None, 0.1]


def test_with_the_ideal_protocol_a_stated_error_warns():
    with pytest.warns(SwiptsimWarning, match="ir.csi_error: no effect with protocol.ideal"):
        scenario(protocol__ideal=True, ir__csi_error=0.1)


def test_a_stated_errors_axis_is_logarithmic():
    table = swiptsim.sweep(scenario(), {"ir.csi_error": [0.01, 0.1]}, theory_only=True)
    assert swiptsim.plot_sweep(table).get_xscale() == "log"


def test_correlation_holds_between_antennas_links_and_times_around_a_line_of_sight():
    of_antennas, of_links, cycles_per_block = 0.7, 0.5, 0.2
    keys = {"tx__correlation": of_antennas, "er__correlation": of_links, "tx__antennas": 3}
    keys |= {"ir__doppler": "200 Hz", "er__doppler": "200 Hz"}
    keys |= {"path_loss__reference_gain": "0 dB", "path_loss__exponent": 0}
    (u,), ((v,),) = Channels(scenario(**keys, ir__fading="rician", ir__k_factor=1)).at(0, BLOCKS)
    scatter = (u - 0.5**0.5) * 2**0.5
    between_antennas = of_antennas ** abs(np.subtract.outer(range(3), range(3)))
    later = autocorrelation(cycles_per_block) * between_antennas
    assert v @ v.conj().T / BLOCKS == pytest.approx(between_antennas, abs=0.08)
    assert scatter @ v.conj().T / BLOCKS == pytest.approx(of_links * between_antennas, abs=0.08)
    assert scatter[:, 1:] @ scatter[:, :-1].conj().T / BLOCKS == pytest.approx(later, abs=0.08)


def test_fully_correlated_antennas_are_one_antenna_with_all_their_gain():
    array = scenario(tx__antennas=4, tx__beams="shared", tx__correlation=1)
    one = scenario(path_loss__reference_gain=f"{10 * np.log10(4e-3)} dB")
    rate = "secrecy_rate_bps_hz"
    assert solve(array).theory[rate] == pytest.approx(solve(one).theory[rate], abs=0.01)


def test_the_short_cut_for_large_arrays_takes_only_independent_antennas():
    large = scenario(tx__antennas=32, tx__beams="shared", er__count=4)
    assert large_arrays.accepts(protocol_of(large))
    assert not large_arrays.accepts(protocol_of(large.replace({"tx.correlation": 0.5})))


@pytest.mark.slow
@pytest.mark.parametrize("law", [{}, {"ir__fading": "rician", "ir__k_factor": 1}])
def test_importance_sampling_gives_the_plain_outage(law):
    keys = law | {"tx__antennas": 4, "tx__beams": "null-space", "tx__correlation": 0.7}
    keys |= {"policy__power": "constant", "policy__scheme": "fixed-alpha", "protocol__ideal": True}
    keys |= {"policy__target_rate": 4}
    plain = run(keep_log=False, blocks=2_000_000, **keys).summary["realized"]["outage"]
    keys |= {"engine__importance": True}
    weighted = run(keep_log=False, blocks=200_000, **keys).summary["realized"]["outage"]
    assert plain["mean"] > 0
    assert holds(weighted, plain["mean"], widths=3) or holds(plain, weighted["mean"], widths=3)
    low, high = reach(weighted, widths=1)
    assert high < 1.3 * low
