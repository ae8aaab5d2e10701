"""Search for the layouts of every dictionary size, and store them in wavelengths."""

import json

from tqdm import tqdm

from pipeline.antennas.layouts import FILE, MAX_PATTERNS
from pipeline.antennas.layouts.search import search

if __name__ == "__main__":
    sets = tqdm(search(MAX_PATTERNS), total=MAX_PATTERNS, unit="set", disable=None)
    lines = [json.dumps(layouts.tolist(), separators=(",", ":")) for layouts in sets]
    FILE.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
