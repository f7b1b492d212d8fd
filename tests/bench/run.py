"""Run the benchmarks, or those named: `make bench ARGS="tables link"`. Exits 1 on a miss."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent


def run_one(name):
    sys.path.append(str(HERE.parent))
    missed = False
    for figure in import_module(f"bench_{name}").figures():
        limits = (("at most", figure.at_most), ("at least", figure.at_least))
        target = ", ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
        verdict = f"  [{target}: {'met' if figure.met else 'MISSED'}]" if target else ""
        print(f"  {figure.name}: {figure.value:.5g} {figure.unit}{verdict}", flush=True)
        missed |= not figure.met
    return missed


def main(names):
    if names[:1] == ["--one"]:
        return run_one(names[1])
    failed = False
    for name in names or sorted(p.stem.removeprefix("bench_") for p in HERE.glob("bench_*.py")):
        print(name, flush=True)
        failed |= subprocess.run([sys.executable, __file__, "--one", name]).returncode != 0
    return failed


if __name__ == "__main__":
    sys.exit(int(main(sys.argv[1:])))
