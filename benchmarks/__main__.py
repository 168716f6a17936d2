"""Run the benchmarks one after another and print one Markdown table."""

import argparse
import importlib
import os
import platform

NAMES = (
    "sweep",
    "realize",
    "running",
    "scaling",
    "startup",
    "driver",
    "tables",
    "exports",
    "fronts",
    "warehouse",
    "location",
    "redesign",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(NAMES)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| work | alphacut | beside | ratio | target | met |\n|---|---|---|---|---|---|")
    for name in arguments.names or NAMES:
        for result in importlib.import_module(f"benchmarks.{name}").measure(arguments.quick):
            met = {True: "yes", False: "**no**", None: ""}[result.met]
            cells = (result.work, result.ours, result.beside, result.ratio, result.target, met)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
