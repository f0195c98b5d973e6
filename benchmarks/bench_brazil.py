"""Brazil's tariffs from the official deck to CSV files, against only reading the deck.

python benchmarks/bench_brazil.py [DECK.DC]
"""

import os
import sys
import tempfile
from pathlib import Path

import gridtariff
from measure import process, report, seconds

DATA = Path(os.environ.get("GRIDTARIFF_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
STUDY = """
writers = []
network.source = "nodal:{deck}"
costs.total = 39557868170
methods = [{{ use = "tust", generator_credit = 135198417.07, inflation = 0.0298 }}]
"""


def main(deck: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "study.toml"), Path(folder, "out")
        study.write_text(STUDY.format(deck=deck.as_posix()), encoding="utf-8")
        read = f"import gridtariff; gridtariff.read_network('nodal:{deck.as_posix()}')"
        reading, _ = process("-c", read, repeats=5)
        command = "-m", "gridtariff", "run", str(study), "--out", str(out), "--no-resume"
        whole, peak_gb = process(*command, repeats=5)
        times = f"{whole:.2f} s against {reading:.2f} s, {whole / reading:.1f} times"
        report("Deck to CSV, as commands", times, "under 3 times", whole < 3 * reading)
        report("Its peak memory", f"{peak_gb * 1000:.0f} MB", "under 500 MB", peak_gb < 0.5)

        reading = seconds(lambda: gridtariff.read_network(f"nodal:{deck}"), repeats=5)
        whole = seconds(lambda: gridtariff.run(study, out=out, resume=False), repeats=5)
        times = f"{whole:.2f} s against {reading:.2f} s, {whole / reading:.1f} times"
        report("The same once Python has started", times, "under 3 times", whole < 3 * reading)


if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else DATA / "brazil/2023-2024/2023-2024.DC"
    if path.is_file():
        main(path.resolve())
    else:
        report("Brazil", f"skipped, since there is no {path}")
