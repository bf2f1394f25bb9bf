"""The pilots that a scenario describes, each as one amplitude in √W.

A pilot stands for the output of its matched filter: one sample that holds all of its energy,
with the noise of one symbol. Without noise its size does not matter.
"""

import math

from swiptsim.scenario.tables.receivers import Receiver
from swiptsim.scenario.tables.sections import ProtocolSettings


def uplink_pilot(protocol: ProtocolSettings) -> float:
    """√(power × symbols) of the pilot that the IR sends to the Tx."""
    energy = protocol.uplink_pilot_power * protocol.uplink_pilot_symbols
    return 1.0 if protocol.ideal else math.sqrt(energy)


def er_pilot(protocol: ProtocolSettings, er: Receiver) -> float:
    """√(power × symbols) of the pilot that an honest ER sends."""
    energy = er.pilot_power * er.pilot_symbols
    return 1.0 if protocol.ideal else math.sqrt(energy)


def downlink_pilot(protocol: ProtocolSettings) -> float:
    """√(power × symbols) of the pilot that the Tx sends."""
    energy = protocol.downlink_pilot_power * protocol.downlink_pilot_symbols
    return 1.0 if protocol.ideal else math.sqrt(energy)
