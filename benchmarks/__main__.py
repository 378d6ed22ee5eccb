"""Runs benchmark topics, prints their tables, and saves them under out/benchmarks."""

import argparse
import json
import os
import platform
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOPICS = (
    "suite",
    "accuracy",
    "rooms",
    "model",
    "fit",
    "constants",
    "robustness",
    "speed",
    "scale",
    "search",
    "endurance",
    "methods",
    "inputs",
    "detection",
    "models",
    "calibration",
    "mountings",
    "drift",
    "counting",
    "store",
    "live",
    "shortcuts",
)


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    name = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    libraries = ", ".join(f"{library} {version(library)}" for library in ("numpy", "numba", "scipy"))
    return f"{name}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"default: all of {', '.join(TOPICS)}")
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared" / "data", help="holds scenes/*.yaml"
    )
    parser.add_argument("--quick", action="store_true", help="short runs, to try the benchmarks themselves")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"unknown topic {min(unknown)}; choose from {', '.join(TOPICS)}")
    if not (options.data / "scenes").is_dir():
        parser.error(
            f"{options.data} has no scenes/; docs/benchmarks.md names the real scenes and their sources"
        )
    folder = ROOT / "out" / "benchmarks"
    folder.mkdir(parents=True, exist_ok=True)
    print(hardware(), end="\n\n")
    for topic in options.topics or TOPICS:
        tables = []
        for table in import_module(f"benchmarks.{topic}").run(options):
            print(table.markdown(), flush=True)
            tables.append(table)
        (folder / f"{topic}.md").write_text("\n".join(table.markdown() for table in tables))
        saved = {"hardware": hardware(), "tables": [asdict(table) for table in tables]}
        (folder / f"{topic}.json").write_text(json.dumps(saved, indent=1, default=str))


if __name__ == "__main__":
    main()
