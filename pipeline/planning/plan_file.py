"""`plan.json`: the answer, with everything that its rate rests on."""

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pipeline.io import InputError, plain, write_json, write_text
from scenes import Rail, Rails, Railway

VERSION = 2  # adds several rails, a polygon and tilt. A plan without them is written as 1
_MOST_BYTES = 10_000_000


@dataclass(frozen=True)
class Plan:
    """The answer, with the fields of `plan.json` that the formats page lists.

    Lengths are in metres unless named otherwise, in the world frame. Rates are in bit/s/Hz.
    """

    method: str  # what placed the antennas: "surrogate", "analytic" or "sum_rate"
    positions_m: list[float]
    antennas_xyz: list[list[float]]
    patterns: list[int]
    couplers_xy_mm: list[list[list[float]]]
    users_xyz: list[list[float]]
    noise_dbm: float
    rate_bps_hz: dict[str, float]  # predicted, map and traced
    user_rates_bps_hz: list[float]  # traced, under a linear MMSE receiver
    baselines: dict[str, float]
    baseline_positions_m: dict[str, list[float]]
    judged: dict[str, Any]  # how `traced` was found
    config: dict[str, Any]
    versions: dict[str, str]
    key: str
    format: Literal["emmap-plan"] = "emmap-plan"
    format_version: int = 1
    # Plans of release 0.1 lack these.
    user_mbps: list[float] | None = None
    service: dict[str, dict[str, float]] | None = None  # for "plan" and each baseline
    service_detail: dict[str, Any] | None = None
    under_error: dict[str, Any] | None = (
        None  # with a calibration: `error_db`, and `service` under it
    )

    @property
    def rail(self) -> Railway:
        """The `Rail` or the `Rails` that `positions_m` refer to."""
        scene = self.config["scene"]
        return (
            Rails(scene["rails"], scene["rail"]["step"])
            if scene.get("rails")
            else Rail(**scene["rail"])
        )

    @property
    def snr(self) -> float:
        """The paper's ρ/σ²."""
        return 10 ** ((self.config["radio"]["tx_power_dbm"] - self.noise_dbm) / 10)

    def save(self, path: str | Path) -> None:
        """Write the plan as JSON.

        Args:
            path: The file, which is replaced whole.
        """
        write_json(Path(path), plain(self))

    def save_csv(self, path: str | Path) -> None:
        """One row an antenna. Every cell is a number, so none can be a spreadsheet formula.

        Args:
            path: The file, which is replaced whole.
        """
        couplers = range(1, 1 + max(map(len, self.couplers_xy_mm)))
        header = ["antenna", "position_m", "x_m", "y_m", "z_m", "pattern"]
        header += [f"coupler{i}_{axis}_mm" for i in couplers for axis in "xy"]
        rail = self.rail
        number = rail.number(self.positions_m)
        own = np.column_stack(
            [
                number,
                self.positions_m - rail.spans[number, 0],
                np.degrees(rail.heading + rail.turn(self.positions_m)),
            ]
        )
        more = ["rail", "along_rail_m", "heading_deg"] * isinstance(rail, Rails)
        text = io.StringIO()
        table = csv.writer(text)
        table.writerow(header + more)
        for n, offsets in enumerate(self.couplers_xy_mm):
            row = [n, self.positions_m[n], *self.antennas_xyz[n], self.patterns[n]]
            row += [value for offset in offsets for value in offset]
            cells = [round(value, 4) for value in row] + [""] * (len(header) - len(row))
            table.writerow(cells + [f"{value:.7g}" for value in own[n, : len(more)].round(4)])
        write_text(Path(path), text.getvalue())


def read_plan(path: str | Path) -> Plan:
    """Read a stored plan.

    Args:
        path: A `plan.json`.

    Example:
        >>> len(emmap.read_plan("outputs/room/plan.json").patterns)
        4
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path} does not exist. Run `emmap optimize` to make it.")
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is larger than any plan; the limit is 10 MB.")
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] <= VERSION:
            return TypeAdapter(Plan).validate_python(content)
    except (ValueError, ValidationError, KeyError, TypeError):
        raise InputError(
            f"{path} is not an emmap plan, or is damaged. Move it away and run `emmap optimize`."
        ) from None
    raise InputError(
        f"{path} has format version {content['format_version']}, and this emmap reads up to "
        f"{VERSION}. Upgrade emmap."
    )
