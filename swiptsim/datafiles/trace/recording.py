"""The two links of a trace, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from swiptsim.datafiles.tables import read_table
from swiptsim.datafiles.trace.link import Link, read_link
from swiptsim.datafiles.trace.pairing import pair_by_row, pair_by_time
from swiptsim.datafiles.trace.source import TraceSource
from swiptsim.datafiles.usage import Usage
from swiptsim.errors import InputError, warn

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
    usage: Usage


def read_trace(trace: TraceSource) -> Recording:
    import numpy as np

    ir_link, er_link, checksums = _read_links(trace)
    where = " and ".join(dict.fromkeys(str(trace.links[link].path) for link in trace.links))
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
    for link, amplitudes in zip(trace.links, (ir, er), strict=True):
        _check_power(trace, link, float(np.mean(abs(amplitudes) ** 2)))
    if summary:
        warn(f"{where}: {len(ir):,} rows used, {summary}")
    if trace.unit != "complex":
        warn(f"{where}: the trace has no phase, so the phase will be drawn at random")
    files = {name: link.path.name for name, link in trace.links.items()}
    usage = Usage(
        files, {"ir": ir_link.column.name, "er": er_link.column.name}, len(ir), gaps + alone
    )
    return Recording(ir, er, trace.unit == "complex", gaps + alone, checksums, usage)


def _read_links(trace: TraceSource) -> tuple[Link, Link, dict[str, str]]:
    paths = list(dict.fromkeys(link.path for link in trace.links.values()))
    namesakes = len({path.name for path in paths}) < len(paths)
    links: dict[str, Link] = {}
    checksums = {}
    for path in paths:
        table, checksum = read_table(path, trace.sheet)
        names = [name for name in trace.links if trace.links[name].path == path]
        links |= {name: read_link(trace, name, table) for name in names}
        checksums[f"{path.name} ({names[0]})" if namesakes else path.name] = checksum
    return links["ir"], links["er"], checksums


def _check_power(trace: TraceSource, link: str, mean_gain: float) -> None:
    if mean_gain < 1e-100:
        raise InputError(
            f"{trace.links[link].path}: every {link} reading is zero, or as good as zero; "
            f"check {link} and unit"
        )
    if mean_gain > 1 and not trace.normalize:
        warn(
            f"{trace.links[link].path}: the {link} link's mean gain is {mean_gain:.3g}, so more power "
            "arrives than is sent; check unit, or set normalize = true"
        )
