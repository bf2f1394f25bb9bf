"""The field's words for swiptsim's tables and keys, and for what it does not model."""

CHARACTERS = {"alice": "Tx", "bob": "IR", "eve": "ER"}  # of the wiretap channel
TABLE_SYNONYMS = {name: node.lower() for name, node in CHARACTERS.items()} | {
    "transmitter": "tx",
    "bs": "tx",
    "receiver": "ir",
    "rx": "ir",
    "information_receiver": "ir",
    "eavesdropper": "er",
    "energy_receiver": "er",
    "rectifier": "harvester",
    "eh": "harvester",
    "queue": "traffic",
}
# For each key, the symbols and names that papers have for it, where they share no word with it.
OTHER_NAMES = {
    "alpha": "an_share an_ratio an_fraction an_power phi power_allocation",
    "antennas": "nt n_t ne n_e",
    "average_power": "p_avg avg_power mean_power",
    "beams": "beamforming beamformer precoder precoding",
    "blocks": "samples trials realizations",
    "codeword_rate": "rb r_b",
    "collude": "colluding collusion cooperate",
    "correlation": "rho",
    "count": "number num_ers",
    "distance": "d",
    "doppler": "speed velocity",
    "efficiency": "zeta eta",
    "harvests": "energy_harvesting",
    "k_factor": "rician_k",
    "known_by": "csi csit",
    "knows_er": "csi csit",
    "listens": "trusted untrusted eavesdrops",
    "min_harvest": "q demand energy_demand harvest_demand",
    "modulation": "constellation qam alphabet",
    "noise": "sigma",
    "peak_power": "p_peak p_max max_power",
    "receiver": "architecture power_splitting time_switching swipt",
    "secret_rate": "rs r_s",
    "snr": "gamma sinr",
    "split": "rho tau ps ts ps_ratio ts_ratio splitting splitting_ratio splitting_factor "
    "power_splitting power_splitting_ratio time_switching time_switching_ratio switching_ratio",
    "target_rate": "r0 rs r_s secrecy_rate",
    "x": "position location coordinates",
    "y": "position location coordinates",
}
# By a word of an unknown key, or the whole key: what swiptsim has in its place.
NOT_MODELLED = {
    "circuit static": "circuits draw no power here; battery.load is a draw for the ER, and a "
    "metric of your own can add one for the Tx",
    "relay relays jammer ris irs": "there are no relays, jammers or reflecting surfaces",
    "ofdm subcarriers": "fading is flat, so there is one carrier",
    "shadowing": "from Python, a link's fading may be any SciPy distribution",
    "ir.antennas": "the IR has one antenna, but tx.antennas and er.antennas may be more",
    "ir.count": "there is one IR, but er.count may be more",
}
