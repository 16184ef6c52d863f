"""Run benchmarks and print a table: `python benchmarks/run.py [NAME ...]`.

A name picks the benchmarks whose file or function contains it. Use an idle machine.
"""

import importlib
import platform
import sys
import time
from pathlib import Path

import psutil

from harness import Figure, Skipped


def row(benchmark: str, figure: Figure) -> str:
    limits = [(">=", figure.at_least), ("<=", figure.at_most)]
    target = ", ".join(f"{sign} {limit:,.10g}" for sign, limit in limits if limit is not None)
    verdict = "" if not target else "met" if figure.met else "MISSED"
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.3g}"
    return f"| {benchmark} | {figure.name} | {value} {figure.unit} | {target} | {verdict} |"


def main(names: list[str]) -> int:
    print(f"Python {platform.python_version()}, {platform.machine()}, {psutil.cpu_count()} cores\n")
    print("| Benchmark | Figure | Measured | Target | |\n|---|---|--:|--:|---|")
    missed = ran = 0
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        for name, benchmark in vars(importlib.import_module(path.stem)).items():
            label = f"{path.stem[6:]}.{name[6:]}"
            if not name.startswith("bench_") or (names and not any(n in label for n in names)):
                continue
            start, ran = time.perf_counter(), ran + 1
            try:
                for figure in benchmark():
                    print(row(label, figure), flush=True)
                    missed += not figure.met
            except Skipped as reason:
                print(f"| {label} | skipped: {reason} | | | |", flush=True)
            print(f"{label} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if not ran:
        print(f"No benchmark matches {names}.", file=sys.stderr)
    return 1 if missed or not ran else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
