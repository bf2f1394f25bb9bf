"""The two links of a trace, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from swiptsim.errors import InputError, warn
from swiptsim.scenario.tables import read_table
from swiptsim.scenario.trace.link import Link, read_link
from swiptsim.scenario.trace.pairing import pair_by_row, pair_by_time
from swiptsim.scenario.trace.settings import LINKS, Trace

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """Linear channel amplitudes, one per block, not normalised."""

    ir: np.ndarray  # complex if `has_phase`, else real and not negative
    er: np.ndarray
    has_phase: bool
    skipped: int  # rows left out: a gap, an absurd reading, or no partner on the other link
    checksums: dict[str, str]  # SHA-256 by file name


def read_trace(trace: Trace) -> Recording:
    import numpy as np

    ir_link, er_link, checksums = _read_links(trace)
    where = " and ".join(dict.fromkeys(str(trace.file_of(link)) for link in LINKS))
    ir, er = (pair_by_time if trace.time_column else pair_by_row)(ir_link, er_link)
    alone = len(ir_link.amplitudes) + len(er_link.amplitudes) - 2 * len(ir)
    usable = ~(np.isnan(ir) | np.isnan(er))
    ir, er, gaps = ir[usable], er[usable], int((~usable).sum())

    spoilt = "a gap or an absurd reading" if ir_link.absurd or er_link.absurd else "a gap"
    causes = {f"with {spoilt}": gaps, "without a partner on the other link": alone}
    summary = " and ".join(f"{count:,} skipped {why}" for why, count in causes.items() if count)
    if not len(ir):
        raise InputError(
            f"{where}: no row has a reading for both links ({summary}); check ir, er and missing"
            + (", and that both links' times come from one clock" if trace.time_column else "")
        )
    for link, amplitudes in zip(LINKS, (ir, er), strict=True):
        _check_power(trace, link, float(np.mean(abs(amplitudes) ** 2)))
    if summary:
        warn(f"{where}: {len(ir):,} rows used, {summary}")
    if trace.unit != "complex":
        warn(f"{where}: the trace has no phase, so the phase will be drawn at random")
    return Recording(ir, er, trace.unit == "complex", gaps + alone, checksums)


def _read_links(trace: Trace) -> tuple[Link, Link, dict[str, str]]:
    paths = list(dict.fromkeys(map(trace.file_of, LINKS)))
    namesakes = len({path.name for path in paths}) < len(paths)
    links: dict[str, Link] = {}
    checksums = {}
    for path in paths:
        table, checksum = read_table(path, trace.sheet)
        names = [name for name in LINKS if trace.file_of(name) == path]
        links |= {name: read_link(trace, name, table) for name in names}
        checksums[f"{path.name} ({names[0]})" if namesakes else path.name] = checksum
    return links["ir"], links["er"], checksums


def _check_power(trace: Trace, link: str, mean_gain: float) -> None:
    if mean_gain < 1e-100:
        raise InputError(
            f"{trace.file_of(link)}: every {link} reading is zero, or as good as zero; "
            f"check {link} and unit"
        )
    if mean_gain > 1 and not trace.normalize:
        warn(
            f"{trace.file_of(link)}: the {link} link's mean gain is {mean_gain:.3g}, so more power "
            "arrives than is sent; check unit, or set normalize = true"
        )
