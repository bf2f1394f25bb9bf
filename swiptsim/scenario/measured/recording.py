"""The links of a trace, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swiptsim.datafiles.tables import read_table
from swiptsim.datafiles.tables.file import RowTest
from swiptsim.datafiles.tables.selection import Usage, matching, where_text
from swiptsim.errors import InputError, merging_warnings, warn
from swiptsim.mistakes import counted
from swiptsim.scenario.measured.link import Readings, read_link
from swiptsim.scenario.measured.pairing import check_turns, pair_by_row, pair_by_time
from swiptsim.scenario.measured.signs import without_ids
from swiptsim.scenario.tables.trace import LinkSource, Trace

_AS_GOOD_AS_ZERO = 1e-100  # a mean gain so small would underflow in the solver
Sources = Mapping[str, LinkSource]  # by the links' names
_INDEX = r"\[[-0-9:, ]+\]| \(antenna [0-9]+\)|(?<=column )(\S*:|#)[0-9]+\b"


@dataclass(frozen=True, eq=False)
class Recording:
    """Linear channel amplitudes, one per block, not normalised."""

    links: dict[str, np.ndarray]  # by name; complex if `has_phase`, else real and not negative
    has_phase: bool
    checksums: dict[str, str]  # SHA-256 by file name
    usage: Usage

    @property
    def ir(self) -> np.ndarray:
        return self.links["ir"]

    @property
    def er(self) -> np.ndarray:
        return self.links["er"]

    @property
    def skipped(self) -> int:
        return self.usage.rows_skipped


@merging_warnings(_INDEX)
def read_trace(trace: Trace, sources: Sources) -> Recording:
    """The blocks in which every link has a usable reading."""
    links, checksums, not_data = _read_links(trace, sources)
    files = " and ".join(dict.fromkeys(str(source.path) for source in sources.values()))
    if mean_rows := set.intersection(*(link.mean_rows for link in links.values())):
        column = next(iter(links.values())).columns[0]
        warn(
            f"{column.cite(len(column) + min(mean_rows))} is the mean of the readings before it, "
            "on every link, and was kept; if it begins a summary, remove that from the file"
        )
    paired = _pair(trace, links)
    usable = ~np.any([np.isnan(values) for values in paired.values()], axis=0)
    amplitudes = {name: values[usable] for name, values in paired.items()}
    used = int(usable.sum())

    has_absurd = any(link.has_absurd for link in links.values())
    alone = sum(len(link.amplitudes) - len(usable) for link in links.values())
    skipped = {
        "with a gap or an absurd reading" if has_absurd else "with a gap": len(usable) - used,
        "without a partner on the other link": alone,
        "as a summary or cut short": not_data,
    }
    summary = " and ".join(f"{count:,} skipped {why}" for why, count in skipped.items() if count)
    if not used:
        raise InputError(
            f"{files}: no row has a reading for both links ({summary}); check ir, er and missing"
            + (", and that both links' times come from one clock" if trace.time_column else "")
        )
    for name, values in amplitudes.items():
        _check_power(trace, name, sources[name].path, float(np.mean(abs(values) ** 2)))
    if summary:
        warn(f"{files}: {counted(used, 'row')} used, {summary}")
    if not trace.has_phase:
        warn(f"{files}: the trace has no phase, so the phase will be drawn at random")
    usage = _usage(trace, sources, links, used, sum(skipped.values()))
    return Recording(amplitudes, trace.has_phase, checksums, usage)


def _read_links(trace: Trace, sources: Sources) -> tuple[dict[str, Readings], dict[str, str], int]:
    """The links, each file's checksum, and how many rows were summaries or cut short."""
    paths = list(dict.fromkeys(source.path for source in sources.values()))
    has_namesakes = len({path.name for path in paths}) < len(paths)
    test = _row_test(trace, sources)
    links = {}
    checksums = {}
    not_data = 0
    for path in paths:
        table, checksum = read_table(path, sheet=trace.sheet, axis=trace.time_axis, is_reading=test)
        table = without_ids(trace, table)
        names = [name for name, source in sources.items() if source.path == path]
        for name in names:
            links[name] = read_link(trace, name, sources[name], table)
        checksums[f"{path.name} ({names[0]})" if has_namesakes else path.name] = checksum
        not_data += table.summary_rows + max(links[name].dropped for name in names)
    return {name: links[name] for name in sources}, checksums, not_data


def _row_test(trace: Trace, sources: Sources) -> RowTest | None:
    """Long form without a header or times: a row of a link's receiver counts, whatever it holds."""
    links = sources.values()
    labels = [trace.receiver_column, *(label for link in links for label in link.columns)]
    numbers = [(label or "").removeprefix("#") for label in labels]
    if trace.time_column or trace.time_axis == "across" or not all(map(str.isdecimal, numbers)):
        return None
    place = slice(int(numbers[0]) - 1, int(numbers[0]))
    return lambda row: any(matching(link.receiver or "", row[place]) for link in links)


def _pair(trace: Trace, links: dict[str, Readings]) -> dict[str, np.ndarray]:
    if clocks := [link.clock for link in links.values() if link.clock is not None]:
        rows = pair_by_time(trace, clocks)
    else:
        columns = {name: link.columns[0] for name, link in links.items()}
        if trace.receiver_column:
            check_turns(list(columns.values()))
        rows = pair_by_row(columns, is_filtered=bool(trace.where or trace.receiver_column))
    return {name: links[name].amplitudes[own] for name, own in zip(links, rows, strict=True)}


def _usage(
    trace: Trace, sources: Sources, links: dict[str, Readings], used: int, skipped: int
) -> Usage:
    columns = {}
    for name, link in links.items():
        columns[name] = " and ".join(column.name for column in link.columns)
        if receiver := sources[name].receiver:
            columns[name] += f" of receiver {receiver}"
    unit: str = trace.unit
    if trace.negate:
        unit += ", negated"
    if trace.phase:
        unit = f"{'amplitude' if unit == 'complex' else unit} and {trace.phase}"
    return Usage(
        files={name: source.path.name for name, source in sources.items()},
        columns=columns,
        units=dict.fromkeys(links, unit),
        where=where_text(trace.where or ()),
        rows_used=used,
        rows_skipped=skipped,
    )


def _check_power(trace: Trace, link: str, path: Path, mean_gain: float) -> None:
    if mean_gain < _AS_GOOD_AS_ZERO:
        raise InputError(
            f"{path}: every {link} reading is zero, or as good as zero; check {link} and unit"
        )
    if mean_gain > 1 and not trace.normalize:
        warn(
            f"{path}: the {link} link's mean gain is {mean_gain:.3g}, so more power arrives than "
            "is sent; check unit, or set normalize = true"
        )
