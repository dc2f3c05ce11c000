"""Fill the HTML templates. Every value is escaped."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hpcinv.storage import atomic_write
from hpcinv.store.survey import Survey
from hpcinv.version import __version__


def _number(value: float | None, form: str = ".2f", scale: float = 1) -> str:
    return "–" if value is None else format(scale * value, form).replace("-", "−")


def write_page(path: Path, template: str, **values: Any) -> None:
    """Write one self-contained page, whole."""
    environment = Environment(
        loader=PackageLoader("hpcinv.qc"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    text = environment.get_template(template).render(version=__version__, **values)
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def survey_numbers(seismic: Survey) -> dict[str, Any]:
    """What heads a report, and stands under `survey` in metrics.json."""
    return {
        "inlines": seismic.shape[0],
        "crosslines": seismic.shape[1],
        "live_traces": seismic.live_traces,
        "time_ms": seismic.time_ms[[0, -1]],
        "interval_ms": seismic.interval_ms,
        "angles": seismic.angles,
    }
