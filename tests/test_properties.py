"""What any optimum must satisfy, on short traces, whose solves are quick and sample nothing.

SETUP_FACTOR multiplies the examples.
"""

import os
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from swiptsim import load_scenario
from swiptsim.metric_names import flat_metrics
from swiptsim.model.plan import demands_by_metric
from swiptsim.schemes.registry import solver_for

FACTOR = int(os.environ.get("SETUP_FACTOR", "1"))
MEAN_GAIN = 1e-4
KNEE = 1e-5  # W: the mean input of a harvester at 20 dBm, near which the curves bend
ROUNDING = 1e-7  # of an objective, or as a share of a budget
STEP_BACK = 1e-3  # the most that a solve may stay below the largest harvest
BEAM_SEARCH = 1e-3  # bit/s/Hz, to which the search for beams is documented
SHARES = [0, 0.3, 0.8, 0.99, 0.999, 0.9995, 1]  # of the largest harvest
HARVESTERS = {
    "linear": {},
    "logistic": {
        "model": "logistic",
        "saturation": f"{KNEE} W",
        "steepness": 2 / KNEE,
        "midpoint": f"{KNEE} W",
    },
    "function": {"model": lambda x: KNEE * np.tanh(x / (3 * KNEE))},
    "threshold": {"model": lambda x: min(0.5 * max(x - KNEE / 20, 0), KNEE)},
}

pytestmark = pytest.mark.filterwarnings("ignore:without the ER's pilots")


def examples(count):
    """A solve is too slow to shrink a failure, and the traces are small already."""
    return settings(max_examples=count * FACTOR, phases=[Phase.generate])


@dataclass(frozen=True)
class Setup:
    seed: int
    rows: int
    ers: int
    antennas: int
    objective: str
    harvester: str
    headroom_db: int
    collude: bool
    scheme: str = "optimal"
    average_dbm: int = 20

    def solver(self, folder, **more):
        rng = np.random.default_rng(self.seed)
        shape = 1 + self.ers, self.rows, self.antennas
        channels = np.sqrt(MEAN_GAIN / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
        names = ["h", *(f"g{er}" for er in range(self.ers))]
        path = folder / f"{self.seed}-{self.rows}-{self.ers}-{self.antennas}.npz"
        columns = [f"{name}[:,:]" for name in names]
        if self.antennas == 1:
            channels, columns = channels[..., 0], names
        np.savez(path, **dict(zip(names, channels, strict=True)))
        keys = {
            "trace": {"file": path, "unit": "complex", "normalize": False},
            "trace.ir": columns[0],
            "trace.er": columns[1:],
            "tx.antennas": self.antennas,
            "tx.average_power": f"{self.average_dbm} dBm",
            "tx.peak_power": f"{20 + self.headroom_db} dBm",
            "policy.objective": self.objective,
            "policy.scheme": self.scheme,
            "harvester": HARVESTERS[self.harvester],
        }
        if self.ers > 1:
            keys |= {"er.count": self.ers, "er.collude": self.collude}
        keys |= {key.replace("__", "."): value for key, value in more.items()}
        return solver_for(load_scenario(overrides=keys))


def setups(**narrower):
    choices = {
        "seed": st.integers(0, 10**6),
        "rows": st.sampled_from([2, 3, 5, 12]),
        "ers": st.sampled_from([1, 1, 2, 3]),
        "antennas": st.just(1),
        "objective": st.sampled_from(["rate", "outage"]),
        "harvester": st.sampled_from(list(HARVESTERS)),
        "headroom_db": st.sampled_from([0, 3, 10]),
        "collude": st.booleans(),
    }
    return st.builds(Setup, **(choices | narrower))


shares = st.sampled_from(SHARES)
schemes = st.sampled_from(["optimal", "fixed-alpha", "no-an"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("traces")


def merit(policy):
    """The objective, signed so that more is better, and how far it may be from the optimum."""
    is_rate = policy.solved_for["policy.objective"] == "rate"
    metric, sign = ("secrecy_rate_bps_hz", 1) if is_rate else ("outage", -1)
    doubt = policy.duality_gap + policy.numerical_error[metric] + ROUNDING
    return sign * policy.theory[metric], doubt


def advantage(policy, other):
    """By how much the first is surely better."""
    (value, doubt), (other_value, other_doubt) = merit(policy), merit(other)
    return value - other_value - doubt - other_doubt


@examples(8)
@given(setup=setups(scheme=schemes), share=shares)
def test_a_feasible_demand_is_met_within_the_power(folder, setup, share):
    solver = setup.solver(folder)
    demand = share * solver.max_harvest
    theory = flat_metrics(solver.solve(demand).summary, "theory")
    assert theory["tx_power_w"] <= solver.scenario.tx.average_power * (1 + ROUNDING)
    for name, own in demands_by_metric(solver.scenario.with_demand(demand)).items():
        assert theory[name] >= own * (1 - STEP_BACK - ROUNDING)


@pytest.mark.slow
@examples(5)
@given(setup=setups(scheme=schemes), step=st.integers(1, len(SHARES) - 1))
def test_a_stricter_demand_is_never_better(folder, setup, step):
    solver = setup.solver(folder)
    lax = solver.solve(SHARES[step - 1] * solver.max_harvest)
    strict = solver.solve(SHARES[step] * solver.max_harvest)
    assert advantage(strict, lax) <= 0


@examples(4)
@given(setup=setups(scheme=schemes), share=shares, budget=st.sampled_from(["average", "peak"]))
def test_more_power_is_never_worse(folder, setup, share, budget):
    weak = replace(setup, average_dbm=19)
    strong = setup if budget == "average" else replace(weak, headroom_db=setup.headroom_db + 1)
    solver = weak.solver(folder)
    demand = share * solver.max_harvest
    assert advantage(solver.solve(demand), strong.solver(folder).solve(demand)) <= 0


@pytest.mark.slow
@examples(4)
@given(setup=setups(), share=shares, scheme=st.sampled_from(["fixed-alpha", "no-an"]))
def test_a_free_split_is_never_worse(folder, setup, share, scheme):
    solver = replace(setup, scheme=scheme).solver(folder)
    demand = share * solver.max_harvest
    assert advantage(solver.solve(demand), setup.solver(folder).solve(demand)) <= 0


@pytest.mark.slow
@examples(5)
@given(setup=setups(scheme=schemes), share=shares, knows=st.sampled_from(["statistics", "nothing"]))
def test_the_ers_pilots_are_never_worse(folder, setup, share, knows):
    blind = setup.solver(folder, policy__knows_er=knows)
    informed = setup.solver(folder)
    demand = share * min(blind.max_harvest, informed.max_harvest)
    assert advantage(blind.solve(demand), informed.solve(demand)) <= 0


@pytest.mark.slow
@examples(5)
@given(
    setup=setups(
        ers=st.just(1),
        antennas=st.sampled_from([2, 3]),
        scheme=st.sampled_from(["optimal", "no-an"]),
    ),
    share=shares,
    beams=st.sampled_from(["shared", "null-space"]),
)
def test_optimal_beams_are_never_worse(folder, setup, share, beams):
    solver = setup.solver(folder, tx__beams=beams)
    demand = share * solver.max_harvest
    best = setup.solver(folder, tx__beams="optimal").solve(demand)
    assert advantage(solver.solve(demand), best) <= BEAM_SEARCH
