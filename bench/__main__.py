"""pumpdaq and its peers side by side. Run it as `python -m bench PEERS_VENV [MEASUREMENT…]`."""

import sys
import tempfile
from pathlib import Path

from bench import scanning, storing

MEASUREMENTS = {
    "tcp": scanning.tcp,
    "rtu": scanning.rtu,
    "load": scanning.load,
    "samples": storing.samples,
    "commands": storing.commands,
}


def main(peers: Path, chosen: list[str]) -> bool:
    """Take the chosen measurements, or else all. True if every target is met."""
    figures = []
    for name, measure in MEASUREMENTS.items():
        if chosen and name not in chosen:
            continue
        with tempfile.TemporaryDirectory() as folder:
            for figure in measure(Path(folder), peers):
                print(figure, flush=True)
                figures.append(figure)
    return all(figure.met for figure in figures)


if __name__ == "__main__":
    met = main(Path(sys.argv[1]).absolute(), sys.argv[2:])
    sys.exit(0 if met else 1)
