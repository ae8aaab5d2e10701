"""What following the users is worth, against each simpler way."""

from pathlib import Path

from benchmarks.demo import BUILDINGS
from benchmarks.online import changed_job
from pipeline.online.series import draw_tracks, simulate
from pipeline.online.tracking import METHODS
from pipeline.planning import with_interval

HEADER = ("", *BUILDINGS)


def measure(work: Path) -> list[tuple[str, ...]]:
    columns = [_column(work, scene) for scene in BUILDINGS]
    return [(what, *(column[what] for column in columns)) for what in columns[0]]


def _column(work: Path, scene: str) -> dict[str, str]:
    job = changed_job(work, scene)
    users = draw_tracks(job.site, job.system, job.surrogate.card["scope"])
    figures = simulate(job.site, job.system, job.surrogate, users).figures()
    rate, mbps = figures["rate_bps_hz"]["tracking"], figures["service"]["tracking"]["mean_mbps"]
    gains = {
        f"its gain over `{name}`": f"{with_interval(figures['gain_over'][name], '+.1f')}; "
        f"{with_interval(figures['gain_mbps_over'][name], '+.0f')}"
        for name in METHODS[1:]
    }
    alarms = "{after_change}; {before_change}".format_map(figures["alarms"])
    return (
        {"`tracking`: bit/s/Hz in all; Mbit/s a user": f"{rate['mean']:.1f}; {mbps:,.0f}"}
        | gains
        | {f"runs of {figures['runs']} with an alarm after the change; before it": alarms}
    )
