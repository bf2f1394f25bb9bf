"""A discrete-event simulator of secrecy wireless information and power transfer."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# The whole public interface. Each name is imported at first use, so the command starts quickly.
_PUBLIC = {
    "errors": ["InfeasibleError", "InputError", "SwiptsimWarning"],
    "scenario.schema": ["Scenario"],
    "scenario.load": ["load_scenario"],
    "policy.policy": ["Policy", "load_policy"],
    "policy.solver": ["solve"],
    "results.result": ["Interrupted", "Result", "load_run"],
    "protocol.simulation": ["Simulation", "simulate"],
    "studies.region": ["region"],
    "studies.validation": ["Validation", "validate"],
    "studies.sweep": ["sweep"],
    "studies.paper": ["paper_figure"],
    "report.study_plots": ["plot_losses", "plot_region", "plot_sweep", "plot_validation"],
    "report.policy_plot": ["plot_policy"],
    "report.run_plots": ["plot_distribution", "plot_running_mean", "plot_series", "plot_timeline"],
    "report.page": ["write_report"],
}
__all__ = [name for names in _PUBLIC.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _PUBLIC.items():
        if name in names:
            return getattr(import_module(f"swiptsim.{module}"), name)
    raise AttributeError(f"module 'swiptsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
