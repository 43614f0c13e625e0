"""The benchmark's link on mimorx. `speed.py` runs it in a fresh process for each measurement.

Usage: python mimorx_link.py EBN0_DB FRAMES MODEL JOBS PRESET
"""

import json
import resource
import sys
import time

from mimorx import load_design
from mimorx.study import error_rates

ONE_PASS = {"schedule.inner": [8], "schedule.early_stop": False}


def main() -> None:
    ebn0_db, frames, model, jobs = float(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:5]
    design = load_design(sys.argv[5], ONE_PASS)
    error_rates(design, ebn0_db, models=model, frames=2)
    wall, cpu = time.perf_counter(), time.process_time()
    sweep = error_rates(design, ebn0_db, models=model, frames=frames, errors=0, jobs=int(jobs))
    times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    counts = {"frames": sweep.points[0].frames, "frame_errors": sweep.points[0].frame_errors}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else peak * 1024
    print(json.dumps(counts | times | {"peak_mb": peak_bytes / 1e6}))


if __name__ == "__main__":
    main()
