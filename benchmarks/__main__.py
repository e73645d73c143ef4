"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

HELPERS = ("__init__", "__main__", "measure")
NAMES = sorted({file.stem for file in Path(__file__).parent.glob("*.py")} - set(HELPERS))

missed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        missed.append(name)
sys.exit(f"Missed or failed: {', '.join(missed)}" if missed else 0)
