"""The battery and the queue."""

from collections import deque

import numpy as np
import pytest

from swiptsim import SwiptsimWarning
from swiptsim.metering.traffic import slab_times
from tests.reference import holds, run

DATA_SYMBOLS = 944  # of a block's 1,000, after three pilots of 16 and a key of 8
DATA_S = DATA_SYMBOLS * 1e-6
TARGET_BITS = 6500  # the target rate of 6.5 bit/s/Hz over a whole ideal block


def test_battery_energy_balances_and_follows_a_plain_loop():
    result = run("battery", protocol__ideal=False)
    log, energy = result.blocks, result.summary["battery"]
    load_j, capacity_j = 6e-9, 1e-6
    level, levels = 0.5e-6, []
    for harvested in log.harvested_w:
        level = min(max(level + harvested * DATA_S - load_j, 0), capacity_j)
        levels.append(level)
    assert log.battery_j.tolist() == pytest.approx(levels, abs=1e-18)
    gained = energy["harvested_j"] - energy["consumed_j"] - energy["overflow_j"]
    assert energy["final_j"] - energy["initial_j"] == pytest.approx(gained, abs=1e-17)
    assert energy["consumed_j"] == pytest.approx(log.load_powered.mean() * load_j * len(log))
    assert energy["overflow_j"] > 0
    assert 0 < log.load_powered.mean() < 1


def test_a_battery_that_shrinks_spills_its_excess():
    energy = run(
        "battery", events=[{"at": "1 ms", "set": {"battery.capacity": "1 nJ"}}], blocks=2
    ).summary["battery"]
    assert energy["overflow_j"] > 0.48e-6
    assert energy["final_j"] <= 1e-9


def packet_by_packet(arrivals, service, size):
    arrivals, line, delays = deque(arrivals), deque(), []
    for block, bits in enumerate(service):
        while arrivals and arrivals[0] < block * 1e-3:
            line.append([arrivals.popleft(), size])
        while line and bits >= line[0][1]:
            time, left = line.popleft()
            bits -= left
            delays.append((block + 1) * 1e-3 - time)
        if line:
            line[0][1] -= bits
    return np.array(delays)


@pytest.mark.parametrize(
    ("objective", "rate", "size"),
    [("rate", 700, 8000), ("outage", 4000, 1300), ("rate", 9000, 1000)],
)
def test_the_queue_agrees_with_a_plain_reference_and_littles_law(objective, rate, size):
    keys = {
        "traffic__arrival_rate": rate,
        "traffic__packet_bits": size,
        "protocol__ideal": objective == "outage",
    }
    result = run("traffic", blocks=20_000, policy__objective=objective, **keys)
    log, traffic, metrics = result.blocks, result.summary["traffic"], result.summary["realized"]
    service = (
        log.secrecy_rate_bps_hz * DATA_SYMBOLS if objective == "rate" else TARGET_BITS * ~log.outage
    )
    arrivals = np.concatenate([slab_times(1, rate, slab) for slab in range(8)])
    delays = packet_by_packet(arrivals, service, size)
    assert (traffic["arrived"], traffic["delivered"]) == (np.sum(arrivals < 20), len(delays))
    assert traffic["arrived"] == pytest.approx(20 * rate, abs=4 * (20 * rate) ** 0.5)
    assert traffic["delay_s"]["mean"] == pytest.approx(delays.mean())
    for percentile in (50, 95, 99):
        exact = np.percentile(delays, percentile, method="inverted_cdf")
        assert traffic["delay_s"][f"p{percentile}"] == pytest.approx(exact, rel=6e-4)
    still_waiting = np.sum(20 - arrivals[len(delays) : traffic["arrived"]])
    assert metrics["queue_packets"]["mean"] * 20 == pytest.approx(delays.sum() + still_waiting)
    assert traffic["stable"] == (rate != 9000) == holds(metrics["throughput_bps"], rate * size)


def test_an_unstable_queue_is_pointed_out():
    with pytest.warns(SwiptsimWarning, match="unstable"):
        run("traffic", blocks=2000, traffic__arrival_rate=2000)
