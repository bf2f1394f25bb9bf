"""What was released stays as it was: seeded draws, stored policies and solved figures.

The samples in tests/data/released are never regenerated. If a test here fails, mend the code.
swiptsim 0.3.0 made the logs, the policies and their decisions. 0.4.0 made the theories, and the
policies of `SOLVED` with their runs.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swiptsim
from tests.own_beams import BestAntenna, JamTheFirst

SAMPLES = Path(__file__).parent / "data" / "released"
LOG_TOLERANCE = 1e-5  # relative; single-precision sines differ between processors
DECISION_TOLERANCE = 1e-6  # relative
THEORY_TOLERANCE = 1e-6  # relative, on top of the errors that the solver states
NO_SIGNAL_W = 1e-20  # what rounding leaves of a signal in the null of its beam

SHORT_RUN = {"seed": 7, "blocks": 12}
# With these the key often fails, so that its noise shows in the log.
WEAK_KEY = {"key.power": "-5 dBm", "protocol.downlink_pilot_power": "0 dBm"}
NAMED_ERS = {"ers.near.distance": "1 m", "ers.mid.distance": "2 m", "ers.far.distance": "3 m"}
SETUPS = {
    "default": {},
    "ideal": {"protocol.ideal": True},
    "second-page": {"blocks": 12_000, "log.every": 1024},  # a page of draws has 8,192 blocks
    "rician-nakagami": {
        "ir.fading": "rician",
        "ir.k_factor": 3,
        "er.fading": "nakagami",
        "er.m": 2,
        "er.correlation": 0.6,
    },
    "stale-pilots": {"ir.doppler": "20 Hz", "er.doppler": "5 Hz", "protocol.pilot_every": 4},
    "colluding-ers": NAMED_ERS | {"er.collude": True},
    "shared-beam": {"tx.antennas": 3, "tx.beams": "shared"},
    "null-space": {"tx.antennas": 3, "tx.beams": "null-space", "waveform.every": 3},
    "trace": {},
    "key-tones": WEAK_KEY | {"key.tones": 2, "er.key_trials": 4},
    "waveform": WEAK_KEY | {"waveform.every": 1},
    "battery-traffic": {
        "battery": {"capacity": "1 uJ", "initial": "10 nJ", "load": "6 uW"},
        "traffic": {"arrival_rate": "2000 Hz", "packet_bits": 4000},
    },
    "importance": {"engine.importance": True},
    "finite-code": {"protocol.block": "200 us", "code.length": "block", "code.margins": False},
}


class FixedPolicy:
    """A user's policy, so that no solver plays a part in the logs."""

    def decide(self, h, g):
        return 0.1, 0.4


def fresh_log(name):
    source = "trace" if name == "trace" else None
    scenario = swiptsim.load_scenario(source, SHORT_RUN | SETUPS[name])
    return swiptsim.simulate(scenario, FixedPolicy()).blocks


@pytest.mark.parametrize("name", SETUPS)
def test_a_seed_gives_the_log_that_it_gave(name):
    assert_same_log(fresh_log(name), pd.read_csv(SAMPLES / "logs" / f"{name}.csv"))


def assert_same_log(fresh, stored):
    for column, expected in stored.items():
        if expected.dtype == float:
            np.testing.assert_allclose(fresh[column], expected, rtol=LOG_TOLERANCE, err_msg=column)
        else:
            assert fresh[column].tolist() == expected.tolist(), column


def sample_names(folder):
    return sorted(path.name.partition(".")[0] for path in (SAMPLES / folder).iterdir())


def stored_policy(name, folder):
    path = folder / "policy.json"
    path.write_bytes(gzip.decompress((SAMPLES / "policies" / f"{name}.json.gz").read_bytes()))
    return swiptsim.load_policy(path)


def fixed_channels(policy):
    """The IR's u of shape (blocks, antennas), and the ERs' v of shape (blocks, ERs, antennas)."""
    parts = json.loads((SAMPLES / "channels.json").read_text())
    channels = np.array(parts["real"]) + 1j * np.array(parts["imag"])
    channels = channels[..., : policy.solved_for.get("tx.antennas", 1)]
    ers = max(len(policy.ers), 1)
    return channels[:, 0], channels[:, 1 : 1 + ers]


def power_of(signal, axis=None):
    return np.sum(abs(signal) ** 2, axis=axis)


def fresh_decisions(policy):
    u, v = fixed_channels(policy)
    h = power_of(u, axis=-1)
    g = power_of(v, axis=-1)
    rho = np.minimum(power_of(v @ u.conj()[..., None], axis=-1) / (h[:, None] * g), 1)
    coin = np.linspace(0, 1, len(h), endpoint=False)
    power, alpha = policy.decide(h, g.T.squeeze(), coin, rho=rho.T.squeeze())
    return pd.DataFrame({"power_w": power, "alpha": alpha})


def fresh_beams(policy):
    """The beams' powers as sent and as received, which leaves their phases free.

    `beams` takes no coin, so no sample has a block that shares time between decisions.
    """
    rows = []
    for u, v in zip(*fixed_channels(policy), strict=True):
        message, an = policy.beams(u, v)
        rows.append(
            {
                "message_w": power_of(message),
                "an_w": power_of(an),
                "message_at_ir_w": power_of(u @ message),
                "an_at_ir_w": power_of(u @ an),
                "message_at_ers_w": power_of(v @ message),
                "an_at_ers_w": power_of(v @ an),
            }
        )
    return pd.DataFrame(rows)


@pytest.mark.parametrize("name", sample_names("decisions"))
def test_a_stored_policy_decides_as_it_did(tmp_path, name):
    stored = pd.read_csv(SAMPLES / "decisions" / f"{name}.csv")
    fresh = fresh_decisions(stored_policy(name, tmp_path))
    np.testing.assert_allclose(fresh, stored, rtol=DECISION_TOLERANCE)


@pytest.mark.parametrize("name", sample_names("beams"))
def test_a_stored_policy_aims_its_beams_as_it_did(tmp_path, name):
    stored = pd.read_csv(SAMPLES / "beams" / f"{name}.csv")
    fresh = fresh_beams(stored_policy(name, tmp_path))
    np.testing.assert_allclose(fresh, stored, rtol=DECISION_TOLERANCE, atol=NO_SIGNAL_W)


SPLITTING = {"ir.receiver": "power-splitting", "ir.min_harvest": "5 uW"}
SWITCHING = SPLITTING | {"ir.receiver": "time-switching"}
OUTAGE = {"policy.objective": "outage"}
DEMAND = {"policy.min_harvest": "7 uW"}
ROBUST = {"policy.scheme": "robust"}
NULL_SPACE = {"tx.antennas": 2, "tx.beams": "null-space"}
QAM = {"tx.modulation": "16qam", "policy.target_rate": 3}
HIDDEN = {"ers.sensor.listens": False, "ers.eve.harvests": False, "ers.eve.known_by": "statistics"}
CURVE = {"model": "logistic", "saturation": "20 uW", "steepness": 1e5, "midpoint": "10 uW"}
SOLVED = {
    "splitting": SPLITTING | DEMAND | {"ir.antenna_noise": "-53 dBm"},
    "splitting-outage": SPLITTING | OUTAGE,
    "switching": SWITCHING | DEMAND,
    "switching-outage": SWITCHING | OUTAGE,
    "given-split": SPLITTING | NULL_SPACE | {"ir.split": 0.5},
    "splitting-null-space": SPLITTING | NULL_SPACE | DEMAND,
    "splitting-logistic": SPLITTING | OUTAGE | {"harvester": CURVE},
    "constellation": QAM | DEMAND | {"waveform.every": 8},
    "constellation-outage": QAM | OUTAGE | {"policy.scheme": "fixed-alpha", "policy.alpha": 0.9},
    "constellation-null-space": QAM | NULL_SPACE,
    "constant-power": {"policy.power": "constant", "tx.antennas": 2},
    "several-logistic": NULL_SPACE | DEMAND | {"harvester": CURVE, "er.count": 2},
    "own-beam": {"tx.antennas": 3, "beams": BestAntenna()},
    "own-an-beam": {"tx.antennas": 3, "beams": JamTheFirst()} | DEMAND,
    "mixed-knowledge": HIDDEN | DEMAND,
    "robust-rate": ROBUST | DEMAND,
    "robust-stale": ROBUST | OUTAGE | SETUPS["stale-pilots"],
    "robust-several-ers": ROBUST | OUTAGE | NAMED_ERS | {"policy.min_harvest": "2 uW"},
    "robust-null-space": ROBUST | NULL_SPACE,
    "robust-optimal-beams": ROBUST | OUTAGE | {"tx.antennas": 2},
    "robust-no-pilot": ROBUST | {"policy.knows_er": "statistics"},
    "robust-splitting": ROBUST | SPLITTING,
    "robust-constellation": ROBUST | QAM,
    "robust-code": ROBUST | {"code.length": "block", "code.margins": False},
}
# Their search for the split has been replaced, so they agree only as closely as a search is exact.
SEARCHED_ANEW = ["splitting-null-space", "splitting-logistic"]
LAGRANGIAN_TOLERANCE = 1e-3  # in the objective's units, in each block


def setup_and_beams(name):
    keys = {"seed": 7, "blocks": 48} | SOLVED[name]
    beams = keys.pop("beams", None)
    return swiptsim.load_scenario(overrides=keys), beams


def run_of(name, policy, **changes):
    setup, beams = setup_and_beams(name)
    return swiptsim.simulate(setup.replace(changes), policy, beams=beams).blocks


@pytest.mark.parametrize("name", sorted(SOLVED.keys() - SEARCHED_ANEW))
def test_a_stored_policy_runs_as_it_did(tmp_path, name):
    fresh = run_of(name, stored_policy(name, tmp_path))
    assert_same_log(fresh, pd.read_csv(SAMPLES / "replays" / f"{name}.csv.gz"))


@pytest.mark.parametrize("name", SEARCHED_ANEW)
def test_or_does_as_well_at_its_prices_in_each_block(tmp_path, name):
    policy = stored_policy(name, tmp_path)
    (lam, (of_er, of_ir), _), *_ = policy.rule.prices

    def lagrangian(log):
        value = 1 - log.outage if "outage" in SOLVED[name].values() else log.secrecy_rate_bps_hz
        return value - lam * log.power_w + of_er * log.harvested_w + of_ir * log.ir_harvested_w

    stored = lagrangian(pd.read_csv(SAMPLES / "replays" / f"{name}.csv.gz"))
    fresh = lagrangian(run_of(name, policy, **{"protocol.ideal": True}))
    np.testing.assert_allclose(fresh, stored, atol=LAGRANGIAN_TOLERANCE)


THEORIES = json.loads((SAMPLES / "theories.json").read_text())
OBJECTIVE_METRIC = {"rate": "secrecy_rate_bps_hz", "outage": "outage"}


def figures(summary):
    """Each metric's theory and numerical error, with those of each named ER."""
    parts = {"": summary} | {f"ers.{name}.": er for name, er in summary.get("ers", {}).items()}
    return {
        prefix + metric: (value, part["numerical_error"][metric])
        for prefix, part in parts.items()
        for metric, value in part["theory"].items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(THEORIES.keys() - {"robust"}))
def test_a_shipped_scenario_keeps_its_theory(name):
    scenario = swiptsim.load_scenario(name)
    stored = THEORIES[name]
    fresh = swiptsim.solve(scenario).summary
    # A duality gap is in the objective's units, so it says nothing of the other metrics.
    gaps = {
        OBJECTIVE_METRIC[scenario.policy.objective]: stored["duality_gap"] + fresh["duality_gap"]
    }
    for metric, (expected, stored_error) in figures(stored).items():
        value, fresh_error = figures(fresh)[metric]
        allowed = (
            stored_error + fresh_error + gaps.get(metric, 0) + THEORY_TOLERANCE * abs(expected)
        )
        assert value == pytest.approx(expected, abs=allowed), metric


@pytest.mark.slow
def test_the_robust_scenario_does_no_worse():
    """That scheme is no exact optimum, so it may improve."""
    theory = swiptsim.solve(swiptsim.load_scenario("robust")).theory
    assert theory["outage"] <= THEORIES["robust"]["theory"]["outage"]
