"""Fill the templates. All text is escaped, so a scene named `<script>` stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.planning import with_interval
from pipeline.report.recipe import as_typed


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "fixed": _fixed,
        "gain_over": _gain_over,
        "with_interval": _with_interval,
        "as_typed": as_typed,
    }
    return environment.get_template(template).render(values)


def _fixed(value: float, digits: int = 1) -> str:
    return f"{value:z.{digits}f}".replace("-", "−")


def _with_interval(value: dict[str, Any], form: str) -> str:
    return with_interval(value, form).replace("-", "−")


def _gain_over(rate: float, other: float) -> str:
    return f"{rate / other - 1:+z.1%}".replace("-", "−") if other > 0 else "–"
