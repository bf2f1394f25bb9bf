"""Set-ups and independent values that several test files use."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse

from swiptsim import load_scenario, simulate, solve
from swiptsim.policy.rules.dual_rule import SavedPrices
from swiptsim.solved.setup import solved_setup

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
with (DATA / "optima.csv").open() as file:
    OPTIMA = list(csv.DictReader(file))


def scenario(source=None, **keys):
    """A scenario with keys written as er__distance="1 m"."""
    return load_scenario(source, {key.replace("__", "."): value for key, value in keys.items()})


def scenario_of(row):
    keys = {
        "policy.objective": row["objective"],
        "policy.scheme": row["scheme"],
        "policy.alpha": row["alpha"] or 0.5,
        "policy.target_rate": row["target_rate"],
        "policy.min_harvest": f"{row['min_harvest_uw']} uW",
        "tx.average_power": f"{row['average_power_dbm']} dBm",
        "tx.peak_power": f"{row['peak_power_dbm']} dBm",
        "er.efficiency": row["efficiency"],
    }
    for link in ("ir", "er"):
        keys[f"{link}.distance"] = f"{row[f'{link}_distance_m']} m"
        keys[f"{link}.noise"] = f"{row[f'{link}_noise_dbm']} dBm"
        keys[f"{link}.fading"] = law = row[f"{link}_fading"]
        if law != "rayleigh":
            keys[f"{link}.{'k_factor' if law == 'rician' else 'm'}"] = row[f"{link}_shape"]
    return load_scenario(overrides=keys)


def approx_optimum(objective, value):
    tolerance = min(0.01 * value, 0.001) if objective == "outage" else 0.002
    return pytest.approx(value, abs=tolerance, rel=0)


def objective_of(policy):
    outage = policy.solved_for["policy.objective"] == "outage"
    return policy.theory["outage" if outage else "secrecy_rate_bps_hz"]


def measured(name):
    """A measured file that the project may not redistribute."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not part of the project and was not found beside it")
    return path


def reach(metric, widths=2.5):
    """The values that a run's interval cannot rule out.

    2.5 half-widths are 4.9σ, which thousands of comparisons do not reach by chance.
    """
    low = metric["mean"] - widths * (metric["mean"] - metric["low"])
    return low, metric["mean"] + widths * (metric["high"] - metric["mean"])


def holds(metric, value, widths=2):
    """Whether a realized metric is within so many 95 % half-widths (2 is about 4σ) of a value."""
    low, high = reach(metric, widths)
    return low <= value <= high


def paper_rate(a, b, power, alpha):
    """The paper's secrecy rate, written out afresh; a and b are gain over noise."""
    message = (1 - alpha) * power
    return np.maximum(
        np.log2(1 + message * a) - np.log2(1 + message * b / (alpha * power * b + 1)), 0
    )


_POLICIES = {}


def prices_of(lam, mu):
    return SavedPrices(lam, mu).load()


def solved(setup):
    """Many tests share a policy, which is solved once."""
    if (name := str(solved_setup(setup))) not in _POLICIES:
        _POLICIES[name] = solve(setup)
    return _POLICIES[name]


def run(source=None, keep_log=True, **keys):
    setup = scenario(source, **keys)
    return simulate(setup, solved(setup), keep_log=keep_log)


def realized(source=None, **keys):
    return run(source, keep_log=False, **keys).summary["realized"]


def seeds_that_cover(keys, outage):
    """In how many of 100 short runs the interval holds this outage."""
    setup = load_scenario(overrides=keys | {"blocks": 8000})
    seeded = (setup.replace({"seed": seed}) for seed in range(100))
    runs = (simulate(each, solved(setup), keep_log=False) for each in seeded)
    return sum(holds(run.summary["realized"]["outage"], outage, widths=1) for run in runs)


def write_trace(folder, h, g):
    """Scenario keys that replay these power gains as they are."""
    np.savez(path := folder / "trace.npz", h=h, g=g)
    keys = {"file": path, "ir": "h", "er": "g", "unit": "power", "normalize": False}
    return {f"trace__{key}": value for key, value in keys.items()}


# Everything that carries state from block to block.
BUSY = {
    "ir__doppler": "20 Hz",
    "er__doppler": "5 Hz",
    "protocol__pilot_every": 3,
    "policy__scheme": "online",
    "policy__min_harvest": "7 uW",
    "battery": {"capacity": "1 uJ", "load": "6 uW"},
    "traffic": {"arrival_rate": 600, "packet_bits": 8000},
}


def references(topic, how):
    """Rows of the reference table, grouped by set-up: (dotted keys, {metric: (low, high)})."""
    groups = {}
    with (DATA / "references.csv").open() as file:
        for row in csv.DictReader(file):
            if (row["topic"], row["how"]) == (topic, how):
                ranges = groups.setdefault(row["set"], {})
                ranges[row["metric"]] = float(row["low"]), float(row["high"])
    return [(dict(key.split("=") for key in keys.split()), groups[keys]) for keys in groups]


def out_of_range(values, ranges):
    """Those of these metrics that miss the ranges of a group of `references`."""
    return {
        name: values[name]
        for name, (low, high) in ranges.items()
        if not low <= values[name] <= high
    }


def run_means(keys):
    """The realized means of a run with these dotted keys."""
    realized = simulate(load_scenario(overrides=keys), keep_log=False).summary["realized"]
    return {name: interval["mean"] for name, interval in realized.items()}


OVERDRAFT_PRICE = 1e4  # of a whole budget; far above any price that a test needs


def best_by_linear_program(value, power, harvests, budget, demands):
    """The best mean value of time-sharing. Tables are (states, options), in `harvests` per ER."""
    states = len(value)
    harvests = harvests.reshape(len(demands), *value.shape)
    unit = np.abs(harvests).mean()
    flows = np.array([power / budget, *(-harvests / unit)]) / states
    bounds = np.append(1, -np.array(demands) / unit)
    worth = 1.0 * value / states
    # The program starts with few options, and takes up any that its own prices make the best.
    is_offered = np.zeros(value.shape, bool)
    best = power.argmin(axis=1)
    while not is_offered[range(states), best].all():
        is_offered[range(states), best] = True
        state, _ = is_offered.nonzero()
        program = optimize.linprog(
            np.append(-worth[is_offered], OVERDRAFT_PRICE),
            A_ub=np.column_stack([flows[:, is_offered], -np.ones(len(bounds))]),
            b_ub=bounds,
            A_eq=sparse.coo_array(
                (np.ones(len(state)), (state, range(len(state)))), (states, len(state) + 1)
            ),
            b_eq=np.ones(states),
        )
        best = (worth + np.tensordot(program.ineqlin.marginals, flows, 1)).argmax(axis=1)
    assert program.x[-1] < 1e-9, "the budgets cannot be met"
    return -program.fun


def broken_limits(result, sigmas=4.5, batches=40):
    """Where a code broke a limit by more than chance: overall, or in a fifth of ĥ or of α."""
    code = result.scenario.code
    log = result.blocks
    sent = log[log.codeword_rate_bps_hz > 0]
    promises = {} if code.codeword_rate else {"leaked": (sent.leaked, code.max_leakage)}
    if code.codeword_rate or result.scenario.policy.counts == "rate":
        promises["failed"] = (~sent.decoded, code.max_failure)
    parts = {"all": np.ones(len(sent), bool)}
    for column in ("h_est", "alpha"):
        fifth = np.ceil(5 * sent[column].rank(pct=True))
        parts |= {f"fifth {number} of {column}": fifth == number for number in range(1, 6)}
    batch = sent.block * batches // len(log)
    broken = []
    for what, (happened, limit) in promises.items():
        for name, members in parts.items():
            weight = np.asarray(sent.get("weight", 1.0) * members)
            excess = np.bincount(batch, weight * (happened - limit), batches)
            # Fades that last make batches vary more than independent blocks would.
            variance = max(limit * np.sum(weight**2), np.sum((excess - np.mean(excess)) ** 2))
            few_events = sigmas * np.max(weight, initial=0)  # for the skew of a small count
            if excess.sum() > sigmas * np.sqrt(variance) + few_events:
                broken.append(f"{what} in {name}: {np.average(happened, weights=weight):.3%}")
    return broken
