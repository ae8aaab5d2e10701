"""Draw patterns.png: `python docs/images/draw_patterns.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from pipeline.antennas.dictionary import make_dictionary
from pipeline.antennas.layouts.pool import REGION_RADIUS

FLOOR_DBI, TOP_DBI = -10, 10

if __name__ == "__main__":
    dictionary = make_dictionary()
    azimuth = np.radians(np.arange(361))
    gain_dbi = 20 * np.log10(np.abs(dictionary.field(azimuth, np.pi / 2)))
    figure, axes = plt.subplots(
        2, 7, figsize=(11, 3.8), subplot_kw={"polar": True}, layout="constrained"
    )
    for index, (axis, shape) in enumerate(zip(axes.flat, dictionary.shapes, strict=True)):
        radius = np.maximum(gain_dbi[:, index] - FLOOR_DBI, 0) / (TOP_DBI - FLOOR_DBI)
        axis.fill(azimuth, radius, facecolor="#cfe2f3", edgecolor="#1f5f99")
        couplers = np.array(shape.couplers) @ [1, 1j] / REGION_RADIUS
        axis.plot(np.angle(couplers), np.abs(couplers), "o", color="#d55e00", ms=4, clip_on=False)
        axis.plot(0, 0, "ko", ms=4)
        axis.set(ylim=(0, 1), yticks=[0.5], yticklabels=[], xticks=[0, np.pi], xticklabels=[])
        axis.set_title(f"{index}: {gain_dbi[:, index].max():.1f} dBi", fontsize=10)
    figure.savefig(Path(__file__).with_name("patterns.png"), dpi=80)
