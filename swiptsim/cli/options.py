"""What several commands share: arguments, their reading, and exit statuses."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import swiptsim
from swiptsim.errors import InputError
from swiptsim.output_folder import refuse_existing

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
    Option(
        "--set", metavar="NAME=VALUE", help="Change a setting, as in er.distance=1m. Repeatable."
    ),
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


def optional_among(names: list[str], scenario: "swiptsim.Scenario") -> list[str]:
    """The metrics that a run has only if it is asked for them. An unknown one is refused."""
    from swiptsim.metering.catalogue import OPTIONAL
    from swiptsim.report.sweep_layout import possible_metrics, require_metrics

    require_metrics(names, possible_metrics(scenario))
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
    """The name and the value of each NAME=VALUE."""
    from swiptsim.scenario.load import parse_assignment

    return [parse_assignment(text) for text in texts or []]


def scenario_from(
    source: str | None, settings: list[str] | None, schemes: list[str] | None = None
) -> "swiptsim.Scenario":
    """With its --set changes, and one of a study's schemes under which policy.alpha is not idle."""
    from swiptsim.scenario.tables.schemes import SCHEMES

    changes = dict(assignments(settings))
    if readers := [s for s in listed(schemes) if s in SCHEMES and SCHEMES[s].alpha_title]:
        changes["policy.scheme"] = readers[0]
    return swiptsim.load_scenario(source, changes)


def check_output(folder: Path | None, names: list[str], force: bool) -> None:
    """Refuse before the work, not after it."""
    if folder is not None:
        for path in (folder / name for name in names):
            if path.is_dir():
                raise InputError(f"{path}: is a folder, but a file name is needed")
        refuse_existing(folder, names, force)
