"""What several commands share: arguments, their reading, and exit statuses."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from swiptsim.errors import InputError
from swiptsim.report.terminal import printable

if TYPE_CHECKING:
    from swiptsim.scenario.schema import Scenario

BAD_INPUT = 2  # the exit status of a usage error
INTERRUPTED = 130  # 128 + SIGINT, as shells report Ctrl-C

Source = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]", help="A file or a shipped name; without it, the paper's set-up."
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in er.distance=1m. Repeatable."),
]
RunPath = Annotated[Path, Argument(metavar="RUN", help="A folder that `run --out` wrote.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]
Folder = Annotated[Path | None, Option("--out", metavar="DIR", help="Write files to this folder.")]
Force = Annotated[bool, Option("--force", help="Replace earlier output.")]
Resume = Annotated[bool, Option("--resume", help="Carry on with the work in --out.")]
PolicyFile = Annotated[Path | None, Option("--policy", metavar="FILE", help="Use a saved policy.")]
Workers = Annotated[int | None, Option(help="Local processes; by default one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")]
Precision = Annotated[
    str | None, Option(metavar="5%", help="Stop once the objective is known to ± this share.")
]
Metrics = Annotated[
    list[str] | None,
    Option("--metrics", "--metric", metavar="NAMES", help="To show, as in outage,harvested_w."),
]


def listed(texts: list[str] | None, keep_case: bool = False) -> list[str]:
    """The names in an option that may be repeated, or hold several between commas."""
    names = [name.strip() for text in texts or [] for name in re.split(r",(?![^(]*\))", text)]
    return list(dict.fromkeys(names if keep_case else map(str.lower, names)))


def optional_among(names: list[str]) -> list[str]:
    """The metrics that a run has only if it is asked for them."""
    from swiptsim.metering.catalogue import OPTIONAL

    return [name for name in names if name in OPTIONAL]


def precision_share(text: str | None) -> float | None:
    from swiptsim.scenario.values.units import read_number

    if text is None:
        return None
    try:
        number = read_number(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"--precision: {text!r} is not a share such as 5% or 0.05") from None
    return number / 100 if text.endswith("%") else number


def assignments(texts: list[str] | None) -> list[tuple[str, Any]]:
    """The key and the value of each KEY=VALUE."""
    from swiptsim.scenario.load import parse_assignment

    return [parse_assignment(text) for text in texts or []]


def scenario_from(
    source: str | None, settings: list[str] | None, more: dict[str, Any] | None = None
) -> "Scenario":
    """The scenario with its --set changes, and `more` on top of those."""
    from swiptsim.run.ready import load_scenario

    return load_scenario(source, dict(assignments(settings)) | (more or {}))


def reader_of_alpha(schemes: list[str]) -> dict[str, Any]:
    """As a change: one of a study's schemes that reads policy.alpha, which then is not idle."""
    from swiptsim.scenario.tables.schemes import SCHEMES

    readers = [name for name in schemes if name in SCHEMES and SCHEMES[name].alpha_title]
    return {"policy.scheme": readers[0]} if readers else {}


def check_output(folder: Path | None, names: list[str], force: bool) -> None:
    """Refuse before the work, not after it."""
    from swiptsim.output_folder import refuse_existing

    if folder is not None:
        for path in (folder / name for name in names):
            if path.is_dir():
                raise InputError(f"{path}: is a folder, but a file name is needed")
        refuse_existing(folder, names, force)


def announce(path: Path, line: str, as_json: bool) -> None:
    """The result of a command that only writes one file."""
    if as_json:
        print_json({"path": str(path)})
    else:
        print(printable(line))


def print_rows(table: Any) -> None:
    """A DataFrame as JSON, which has null in place of NaN."""
    with_nulls = table.astype(object).where(table.notna(), None)
    print_json({"rows": with_nulls.to_dict("records")})


def print_json(document: Any) -> None:
    from swiptsim.files import to_json

    print(to_json(document), end="")
