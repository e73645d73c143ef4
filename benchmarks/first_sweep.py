"""The first sweep after an install over the second, by the clock, on two workers."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import Figure, ddds_command, report

ROOT = Path(__file__).parents[1]
STUDIES = {"tank": (ROOT / "examples" / "tank.yaml", 1.5), "queue": (Path("queue.yaml"), 4)}
ROUNDS = 3


def seconds_of_sweep(study: Path, folder: str, kernels: str) -> float:
    # Bytecode is kept, as pip does. Without it a slow second sweep would flatter the first.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment |= {
        "PYTHONPATH": str(ROOT),
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        "NUMBA_CACHE_DIR": f"{folder}/{kernels}",
    }
    command = ddds_command("sweep", study, "--jobs", 2, "--overwrite")
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def figures() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        Path(folder, "queue.yaml").write_text("model: queue\nreplications: 20")
        for name, (study, target) in STUDIES.items():
            seconds_of_sweep(study, folder, "for the bytecode")
            rounds = [
                [seconds_of_sweep(study, folder, f"{name}-{turn}") for _ in ("first", "second")]
                for turn in range(ROUNDS)
            ]
            first, second = map(median, zip(*rounds, strict=True))
            detail = f"{first:.1f} against {second:.1f} s"
            yield Figure(f"{name}: first sweep / second", first / second, "at most", target, detail)


if __name__ == "__main__":
    report(figures())
