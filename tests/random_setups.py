"""Set-ups drawn across all features, for the test that holds theory against runs.

A new feature joins that test by drawing its keys here.
"""

import random

import numpy as np
from scipy import stats

from swiptsim import InputError, load_scenario
from swiptsim.own.objects import Own
from swiptsim.scenario.tables.schemes import SCHEMES, Feature
from swiptsim.solved.setup import with_budgets
from tests.own_beams import BestAntenna, Everywhere, JamTheFirst
from tests.own_channels import Clusters, Keyhole
from tests.reference import write_trace

OWN_BEAMS = {Feature.OWN_BEAMS, Feature.OWN_AN_BEAMS}
SURFACE_SHARE = 0.25
LEAST_FLOOR = 0.01
OF_FADING = (".fading", ".k_factor", ".m", ".doppler", ".correlation", "engine.importance")
NAMED_ERS = [f"ers.{name}" for name in "abcde"]  # as a table, each has a law of its own


def random_setup(draw, scheme, folder, close_race=False):
    """Dotted keys for all but the demand, from a random.Random. Data files go into `folder`.

    A user's objects are among them. In a `close_race` the ER hears about as well as the IR.
    """
    keys = {
        "seed": draw.getrandbits(32),
        "blocks": 200_000,
        "protocol.ideal": True,
        "policy.scheme": scheme,
        "policy.objective": draw.choice(["rate", "outage"]),
        "policy.target_rate": draw.choice([0.1, 1, 4, 6.5]),
    }
    if scheme in ("fixed-alpha", "alternating"):
        keys["policy.alpha"] = draw.choice([0.05, 0.3, 0.5, 0.9])
    average_dbm = draw.choice([0, 20, 20, 30])
    keys["tx.average_power"] = f"{average_dbm} dBm"
    keys["tx.peak_power"] = f"{average_dbm + draw.choice([0, 3, 10, 10, 10, 20, 30])} dBm"
    metres = {link: round(0.5 * 40 ** draw.random(), 2) for link in ("ir", "er")}
    if close_race:
        metres["er"] = round(metres["ir"] * draw.choice([1, 1.3, 2]), 2)
    for link in ("ir", "er"):
        keys[f"{link}.distance"] = f"{metres[link]} m"
        keys[f"{link}.noise"] = f"{draw.choice([-50, -50, -50, -70, -100])} dBm"
    if close_race:
        keys["er.noise"] = keys["ir.noise"]
    keys |= _trace(draw, folder) if draw.random() < 0.12 else _fading(draw)
    received = 10 ** (average_dbm / 10 - 3) * 1e-3 / metres["er"] ** 3
    keys |= _harvester(draw, received, folder)
    if draw.random() < 0.1:
        keys["ir.cancels_an"] = False
    # Under the ideal protocol, robust would be the optimal scheme.
    is_real = scheme == "robust" or draw.random() < 0.5
    if is_real:
        keys |= _real_protocol(draw, stale="trace.file" not in keys)
    supports = SCHEMES[scheme].supports
    keys["policy.knows_er"] = "pilots"
    if Feature.NO_ER_PILOT in supports:
        keys["policy.knows_er"] = draw.choice(["pilots"] * 4 + ["statistics", "nothing"])
    # Of the other schemes, only the code promises anything under the real protocol.
    if draw.random() < 0.4 or (is_real and scheme != "robust"):
        keys["code"] = _code(draw)
    if draw.random() < 0.25 and "trace.file" not in keys:
        keys = _with_own_law(draw, keys)
    if draw.random() < 0.12 and "er.efficiency" in keys:
        del keys["er.efficiency"]
        keys["harvester.model"] = _own_harvester(draw, received)
    if Feature.SEVERAL_ERS in supports and draw.random() < 0.35:
        keys |= _several_ers(draw, keys, metres["er"])
    if "trace.file" not in keys and draw.random() < 0.4:
        keys |= _antennas(draw, keys, supports)
    if Feature.HARVESTING_IR in supports and draw.random() < 0.3:
        keys |= _harvesting_ir(draw, keys, metres)
    ties = {"trace.file", "ir.doppler"} & set(keys) or keys.get("protocol.pilot_every", 1) > 1
    if scheme != "online" and not ties and draw.random() < 0.3:
        keys["engine.importance"] = True
    keys = _as_papers_state_it(draw, keys, metres, average_dbm)
    if "trace.file" not in keys and keys.get("tx.beams") != "optimal":
        keys |= _eavesdroppers(draw, keys, supports)
    is_mixed = "ers.hidden.known_by" in keys
    if "tx.beams" in keys and supports >= OWN_BEAMS and draw.random() < 0.4:
        kinds = [BestAntenna] if is_mixed else [BestAntenna, JamTheFirst, Everywhere]
        keys["beams"] = draw.choice(kinds)()
    if Feature.CONSTELLATION in supports and keys.get("tx.beams") != "optimal":
        keys |= _constellation(draw, keys) if draw.random() < 0.3 else {}
    if is_real and draw.random() < 0.3:
        keys["key.power"] = draw.choice(["-20 dBm", "-5 dBm"])
    if "tx.peak_power" in keys and draw.random() < 0.2:
        peak_dbm = float(keys.pop("tx.peak_power").removesuffix(" dBm"))
        keys["tx.peak_to_average"] = f"{peak_dbm - average_dbm} dB"
    if SCHEMES[scheme].is_per_block:
        keys = _for_per_block(keys)
    keys |= _any_channel(draw, keys)
    return _with_surface(random.Random(keys["seed"]), keys)


def _with_surface(draw, keys):
    """Now and then, where the receivers have positions and the channels come from fading laws."""
    is_given = any(key.endswith(".snr") or key in ("trace.file", "channels") for key in keys)
    if is_given or draw.random() > SURFACE_SHARE:
        return keys
    left_out = (".doppler", "protocol.pilot_every", "engine.importance")
    keys = {key: value for key, value in keys.items() if not key.endswith(left_out)}
    keys["surface"] = {
        "elements": draw.choice([1, 4, 12]),
        "x": "0.3 m",
        "y": "0.8 m",
        "steer": draw.choice(
            ["ir", "secrecy", "random"] + ["er"] * (keys["policy.knows_er"] == "pilots")
        ),
        "phase_bits": draw.choice([None, None, 1, 3]),
        "k_factor": draw.choice([0, 0, 3]),
        "direct_loss": draw.choice(["0 dB", "20 dB"]),
    }
    return keys


def _for_per_block(keys):
    """Less what it refuses or has no use for. A trace of 2,000 rows is replayed once."""
    left_out = ("er.collude", "er.antennas", "tx.beams", "policy.power", "tx.peak_", "key.")
    kept = {key: value for key, value in keys.items() if not key.startswith(left_out)}
    if "code" in kept and not keys["protocol.ideal"]:
        kept["code"] = kept["code"] | {"margins": False}
    return kept | {"blocks": 2000}


def setup_of(keys):
    """The scenario of a `random_setup`, with its objects."""
    keys = dict(keys)
    own = Own(**{name: keys.pop(name, None) for name in ("beams", "channels")})
    return own.into(load_scenario(overrides=keys))


def _any_channel(draw, keys):
    """Drops, stated estimation errors, correlated antennas, or a model in place of the fading."""
    more = {}
    for link in ("ir", "er"):
        if draw.random() < 0.15:
            more[f"{link}.shadowing"] = "4 dB"
        if draw.random() < 0.15 and f"{link}.snr" not in keys:
            more[f"{link}.radius"] = "0.6 m"
        if draw.random() < 0.25 and f"{link}.pilot_power" not in keys:
            more[f"{link}.csi_error"] = draw.choice([0.001, 0.01, 0.1])
    if "trace.file" in keys:
        return more
    if draw.random() < 0.15:
        for key in [key for key in keys if key.endswith(OF_FADING) or key in NAMED_ERS]:
            del keys[key]
        plain = load_scenario(overrides={key: keys[key] for key in keys if key != "beams"})
        model = draw.choice([Keyhole, Clusters])
        more["channels"] = model(plain.tx.antennas, len(plain.er_antennas))
    elif "tx.antennas" in keys and draw.random() < 0.4:
        more["tx.correlation"] = draw.choice([-0.5, 0.7, 0.95])
    return more


def with_goal(draw, setup, policy, goals):
    """One of these goals, with a floor that this policy keeps. Without a secret there is none."""
    if setup.policy.kind.is_per_block:  # each block has its own floor
        goals = ["power", "harvest"]
        setup = setup.replace({"policy.objective": "rate"})
    goal = draw.choice([each for each in goals if each != "harvest" or setup.common_demanders])
    share = draw.choice([0.5, 0.8, 0.95])
    rate, served = policy.theory["secrecy_rate_bps_hz"], 1 - policy.theory["outage"]
    if goal == "efficiency":
        keys = {"tx.circuit_power": f"{setup.tx.average_power} W", "tx.amplifier_efficiency": 0.4}
        is_possible = rate > LEAST_FLOOR
    elif setup.policy.objective == "outage":
        keys, is_possible = {"policy.max_outage": 1 - share * served}, served > LEAST_FLOOR
    else:
        keys, is_possible = {"policy.min_rate": share * rate}, rate > LEAST_FLOOR
    return setup.replace(keys | {"policy.objective": goal}) if is_possible else setup


def solved_goal(setup, solve):
    """The set-up and its policy. Where the power sought is far below the peak, that is lowered."""
    try:
        return setup, solve(setup)
    except InputError as error:
        if "60 dB above the power sought" not in str(error):
            raise
    power = setup.peak_power * 1e-4
    lower = with_budgets(setup, power, setup.policy.min_harvest)
    return solved_goal(lower.replace({"tx.peak_power": f"{10 * power} W"}), solve)


def hard_setup(draw, scheme, folder):
    """One that has at least two of the features with which a scheme is the most easily beaten."""
    while True:
        keys = random_setup(draw, scheme, folder, close_race=draw.random() < 0.8)
        if draw.random() < 0.15:
            keys["ir.cancels_an"] = False
        hardships = [
            keys.get("ir.fading") == "awgn" or keys.get("er.fading") == "awgn",
            "er.efficiency" not in keys,
            "tx.modulation" in keys,
            "key.power" in keys and scheme == "robust",
            "ir.cancels_an" in keys,
            keys.get("tx.beams", "shared") != "shared",
        ]
        if sum(hardships) >= 2:
            return keys


def _constellation(draw, keys):
    """With rates that it can carry."""
    name, bits = draw.choice([("bpsk", 1), ("qpsk", 2), ("16qam", 4), ("64qam", 6), ("256qam", 8)])
    most = bits * keys.get("ir.split", 1)
    more = {"tx.modulation": name, "policy.target_rate": most * draw.choice([0.1, 0.5, 0.9])}
    if "code" in keys:
        more["code"] = keys["code"] | {"length": "infinite"}
    if "codeword_rate" in keys.get("code", {}):
        more["code"] |= {"codeword_rate": 0.8 * most, "secret_rate": 0.3 * most}
    return more


def _eavesdroppers(draw, keys, supports):
    """ERs with antennas, and a further one that only listens or only harvests."""
    more = {"er.antennas": 2} if draw.random() < 0.2 else {}
    if "er.count" in keys or draw.random() < 0.7:
        return more
    if not any(key.startswith("ers.") for key in keys):
        more["ers.first.listens"] = draw.random() < 0.5
    more["ers.hidden.harvests"] = False
    if Feature.SOME_PILOTS in supports and keys.get("tx.beams") != "null-space":
        more["ers.hidden.known_by"] = draw.choice(["pilots", "statistics", "nothing"])
    return more


def _as_papers_state_it(draw, keys, metres, average_dbm):
    """With constant power, fixed rates, links without fading, and by SNR or position."""
    keys = dict(keys)
    if draw.random() < 0.2:
        keys["policy.power"] = "constant"
        del keys["tx.peak_power"]
    if "code" in keys and draw.random() < 0.25:
        rates = {"codeword_rate": draw.choice([2, 6]), "secret_rate": draw.choice([0.5, 1.5])}
        keys["code"] = {k: v for k, v in keys["code"].items() if k != "max_leakage"} | rates
    for link in ("ir", "er"):
        if "trace.file" not in keys and draw.random() < 0.12:
            for idle in (f"{link}.k_factor", f"{link}.m", f"{link}.doppler", "er.correlation"):
                keys.pop(idle, None)
            keys[f"{link}.fading"] = "awgn"
        way = draw.choice(["distance"] * 4 + ["snr", "position"])
        if way == "snr":
            gain_db = -30 - 30 * np.log10(metres[link])
            noise_dbm = float(keys[f"{link}.noise"].removesuffix(" dBm"))
            keys[f"{link}.snr"] = f"{average_dbm + gain_db - noise_dbm} dB"
        if way == "position":
            keys |= {f"{link}.x": 0.6 * metres[link], f"{link}.y": -0.8 * metres[link]}
            keys.pop(f"{link}.angle", None)
        if way != "distance":
            del keys[f"{link}.distance"]
    return keys


def _harvesting_ir(draw, keys, metres):
    """The demands give only the proportions, which the test scales."""
    learns = keys["policy.scheme"] == "online"
    if learns and keys["policy.knows_er"] != "pilots":
        return {}
    more = {"ir.receiver": draw.choice(["power-splitting", "time-switching"])}
    if more["ir.receiver"] == "power-splitting" and draw.random() < 0.5:
        more["ir.antenna_noise"] = keys["ir.noise"] if draw.random() < 0.3 else "-103 dBm"
    # A learner with a search within a search would take many minutes.
    is_slow = keys.get("tx.beams") == "null-space" or "er.efficiency" not in keys
    if draw.random() < 0.3 or (learns and is_slow):
        more["ir.split"] = draw.choice([0.1, 0.5, 0.9])
    if keys.get("tx.beams") != "optimal":
        more["ir.min_harvest"] = f"{draw.choice([0.3, 1, 3]) / metres['ir'] ** 3} uW"
        more["policy.min_harvest"] = f"{draw.choice([0, 1]) / metres['er'] ** 3} uW"
    return more


def _antennas(draw, keys, supports):
    has_one_er = "er.collude" not in keys and keys["policy.knows_er"] == "pilots"
    kinds = ["shared"] + ["null-space"] * 2 * (Feature.NULL_SPACE in supports)
    kinds += ["optimal"] * 4 * (has_one_er and Feature.TILTING_BEAMS in supports)
    return {
        "tx.antennas": draw.choice([2, 2, 3, 6]),
        "tx.beams": draw.choice(kinds),
        "er.angle": f"{draw.choice([0, 10, 60])} deg",
    }


def _several_ers(draw, keys, metres):
    """The demands give only the proportions, which the test scales."""
    count = draw.choice([2, 3, 5])
    more = {"er.collude": draw.random() < 0.5}
    if "trace.file" in keys:
        return more | {"er.count": 2, "trace.er": ["g", "h"]}
    if draw.random() < 0.4:
        return more | {"er.count": count}
    for name in "abcde"[:count]:
        distance = metres * draw.choice([1, 1.3, 2])
        more[f"ers.{name}.distance"] = f"{distance} m"
        more[f"ers.{name}.min_harvest"] = f"{draw.choice([0, 1, 1, 2]) / distance**3} uW"
        if draw.random() < 0.3:
            more[f"ers.{name}.noise"] = "-60 dBm"
        if draw.random() < 0.3:
            more[f"ers.{name}"] = {"fading": "rician", "k_factor": 2}
    return more


def _with_own_law(draw, keys):
    link = draw.choice(["ir", "er"])
    laws = [stats.ncx2(3, 6), stats.lognorm(0.9), stats.weibull_min(0.8), stats.uniform(0.2, 1)]
    others = {key: keys[key] for key in keys if key not in (f"{link}.k_factor", f"{link}.m")}
    return others | {f"{link}.fading": draw.choice(laws)}


def _own_harvester(draw, received):
    knee = received * draw.choice([0.3, 1, 5])
    return draw.choice(
        [
            lambda x: 0.3 * x,
            lambda x: 0.6 * knee * np.tanh(x / knee),
            lambda x: min(0.5 * max(x - knee / 2, 0), 3 * knee),
        ]
    )


def _code(draw):
    return {
        "max_failure": draw.choice([0.01, 0.1]),
        "max_leakage": draw.choice([0.001, 0.03]),
        "margins": draw.random() < 0.9,
        "length": draw.choice(["infinite", "block"]),
    }


def _fading(draw):
    keys = {"er.correlation": draw.choice([0, 0, 0, 0.3, 0.7, -0.7, 0.95, 0.99, 1])}
    for link in ("ir", "er"):
        keys[f"{link}.fading"] = law = draw.choice(["rayleigh", "rician", "nakagami"])
        if law == "rician":
            keys[f"{link}.k_factor"] = draw.choice([0.5, 3, 10, 100])
        if law == "nakagami":
            keys[f"{link}.m"] = draw.choice([0.5, 0.8, 2, 3.5])
    if draw.random() < 0.2:
        keys["ir.doppler"] = keys["er.doppler"] = draw.choice(["20 Hz", "100 Hz"])
    return keys


def _trace(draw, folder):
    """In whole dB, so that states tie. The run replays it a whole number of times."""
    rng = np.random.default_rng(draw.getrandbits(32))
    levels = np.rint(rng.normal(-40, 5, (2, draw.choice([50, 2000]))))
    keys = write_trace(folder, *10 ** (levels / 10)) | {"trace__normalize": True}
    return {key.replace("__", "."): value for key, value in keys.items()}


def _harvester(draw, received, folder):
    """A curve that bends near the mean `received` power."""
    model = draw.choice(["linear"] * 6 + ["logistic", "table"])
    knee = received * draw.choice([0.3, 1, 5])
    if model == "logistic":
        curve = {"saturation": f"{knee} W", "steepness": 2 / knee, "midpoint": f"{knee} W"}
        return {"harvester": {"model": model, **curve}}
    if model == "table":
        rows = [f"{x * knee},{y * knee}" for x, y in ((0.5, 0.01), (1, 0.3), (3, 1.6), (9, 3))]
        (path := folder / "curve.csv").write_text("\n".join(["Input (W),Output (W)", *rows, ""]))
        return {"harvester": {"model": model, "file": path}}
    return {"er.efficiency": draw.choice([0.2, 0.5, 1])}


def _real_protocol(draw, stale):
    keys = {
        "protocol.ideal": False,
        "protocol.uplink_pilot_power": f"{draw.choice([10, 10, -10, -25])} dBm",
        "protocol.pilot_every": draw.choice([1, 1, 4]) if stale else 1,
        "protocol.downlink_pilot_power": f"{draw.choice([20, 20, 0])} dBm",
        "key.tones": draw.choice([1, 1, 2]),
        "ir.decodes_with": draw.choice(["channel", "estimate"]),
    }
    if draw.random() < 0.5:
        keys["er.pilot_power"] = f"{draw.choice([-10, -30])} dBm"
    if keys["protocol.pilot_every"] > 1 and draw.random() < 0.8:
        keys["ir.doppler"] = keys["er.doppler"] = draw.choice(["10 Hz", "30 Hz"])
    return keys
