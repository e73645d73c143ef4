"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

NAMES = (
    "queue",
    "sweeps",
    "analysis",
    "devs",
    "mine",
    "traffic",
    "live",
    "call_centre",
    "adaptive",
)

missed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        missed.append(name)
sys.exit(f"Missed or failed: {', '.join(missed)}" if missed else 0)
