"""The entry point: pick the verb, and turn failures into a message and an exit code."""

import difflib
import gc
import sys

# `--help` must be quick, so nothing heavy is imported before the verb is known.
VERBS = {
    "run": "every stage that is missing or stale, then the report",
    "build_map": "trace the scene into map.zarr, and export it as scene/scene.xml",
    "label": "solve pattern selection for many users and placements: labels.zarr",
    "train": "fit the surrogate to the labels: surrogate.keras",
    "optimize": "place the antennas, and judge the plan on a fresh trace: plan.json",
    "dimension": "the fewest antennas of four kinds that give the service: dimension.html",
    "report": "one page that works offline: report.html",
    "estimate": "estimate paths from noisy pilots with SAGE, and report the errors",
    "finetune": "adapt the surrogate to a world that has changed: drift=...",
    "track": "run the online agent over time, with users who move",
    "experiment": "run a study into a figure and a table: name=area_length, or name=FILE.yaml",
    "calibrate": "fit the materials to measured levels: survey.file=FILE gives calibration.yaml",
    "check_scene": "list what is wrong with the scene; floor_plan.html is a page to draw on",
    "info": "describe what is under out, or one store or surrogate: info path=FILE",
}

_KEYS = """\
common keys:
  scene=subway|office|factory|stochastic|custom    custom takes scene.geometry=FILE
  scene=deepmimo scene.geometry=FOLDER             paths traced elsewhere
  size=smoke|demo|paper                            grid steps, labels, training length
  scene.rail.start=[x,y,z]  scene.rail.end=[x,y,z]  scene.rail.step=M
  scene.rails=auto  scene.rails=[[[x,y,z],[x,y,z],...],...]  scene.layout=FILE
  scene.area.x=[lo,hi]  scene.area.y=[lo,hi]  scene.area.height=M  scene.area.step=M
  array.antennas=16  array.min_spacing=0.1  users.count=10  users.file=FILE
  radio.frequency=28e9  radio.tx_power_dbm=10  labels.count=N  seed=0
  dask.address=tcp://HOST:PORT  dask.workers=N  out=DIR

flags:
  --cfg job     print every key with its value, and do nothing else
  --multirun    one job for each value of key=a,b,c, in folders under out
  --help        this text
"""


def main() -> None:
    verb, *arguments = sys.argv[1:] or ["--help"]
    if verb not in VERBS and verb not in ("-h", "--help"):
        close = difflib.get_close_matches(verb.lower(), VERBS, 1)
        hint = f"Did you mean {close[0]}?" if close else f"Start with one of: {', '.join(VERBS)}."
        sys.exit(f"emmap: '{verb}' is not a verb. {hint}")
    if {verb, *arguments} & {"-h", "--help"}:
        print(_help(verb))
        return
    gc.set_threshold(100_000)  # imports make millions of objects, and no garbage
    try:
        from pipeline.commands.running.launcher import launch

        sys.exit(launch(verb, arguments))
    except KeyboardInterrupt:
        print(
            "\nemmap: stopped. Finished work is kept: run the same command to resume.",
            file=sys.stderr,
        )
        sys.exit(130)


def _help(verb: str) -> str:
    if verb in VERBS:
        return f"usage: emmap {verb} [key=value ...] [flags]\n\n{verb}: {VERBS[verb]}\n\n{_KEYS}"
    verbs = "".join(f"  {name:<13}{what}\n" for name, what in VERBS.items())
    return f"usage: emmap VERB [key=value ...] [flags]\n\nverbs:\n{verbs}\n{_KEYS}"
