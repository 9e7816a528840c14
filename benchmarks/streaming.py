"""Time and peak memory of streamed fits: python benchmarks/streaming.py [--rows N].

Writes Parquet files to a temporary folder (4.8 GB for the default 50,000,000 rows) and removes
them. Each Parquet fit runs in a process of its own, whose address space is capped. Needs Linux
and seqm's 'dask' extra.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from workload import formulas, make_data

import seqm

EQUATIONS = 3
_ROWS_IN_A_FILE = 500_000


def write_data(everything, tenth, rows):
    """``tenth`` gets links to the first tenth of the files."""
    size = min(_ROWS_IN_A_FILE, rows // 10)
    for number, start in enumerate(range(0, rows, size)):
        file = everything / f"part.{number}.parquet"
        piece = make_data(min(size, rows - start), EQUATIONS, seed=number)
        piece.to_parquet(file, index=False, use_dictionary=False)
        if start < rows // 10:
            os.link(file, tenth / file.name)


def measure(data):
    """Seconds from formulas to classical standard errors, and then on to robust ones."""
    start = time.perf_counter()
    model = seqm.System(formulas(EQUATIONS), data)
    classical = model.fit("3sls")
    figures = [*classical.params, *classical.bse]
    middle = time.perf_counter()
    figures += [*model.fit("3sls", cov_type="robust").bse]
    seconds = [middle - start, time.perf_counter() - middle]
    return {"rows": int(classical.nobs), "seconds": seconds, "figures": figures}


def peak_megabytes():
    """Unlike getrusage, this does not start from the peak of the parent process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def on_parquet(folder, cap):
    done = subprocess.run(
        [sys.executable, __file__, "--fit", folder],
        stdout=subprocess.PIPE,
        check=True,
        # BLAS reserves addresses for a thread on every core, though seqm uses only one.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    return json.loads(done.stdout)


def on_dask(folder, warm_up, workers):
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        measure(dd.read_parquet(warm_up))  # so that the workers' imports are not timed
        found = measure(dd.read_parquet(folder))
        return found | {"peak": max(client.run(peak_megabytes).values())}


def show(label, found):
    classical, robust = found["seconds"]
    cells = [label, f"{found['rows']:,}", f"{classical:.1f} s", f"{robust:.1f} s"]
    print("|", " | ".join(cells), f"| {found['peak']:.0f} MB |", flush=True)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--cap", type=float, default=1.0, help="address space in GB")
    parser.add_argument("--fit", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.fit:
        print(json.dumps(measure(options.fit) | {"peak": peak_megabytes()}))
        return
    with tempfile.TemporaryDirectory() as everything, tempfile.TemporaryDirectory() as tenth:
        write_data(Path(everything), Path(tenth), options.rows)
        print("| source | rows | 3SLS | robust errors | peak memory of a process |")
        print("|---|---|---|---|---|")
        for folder in (tenth, everything):
            streamed = on_parquet(folder, int(options.cap * 1e9))
            show(f"Parquet, {options.cap:g} GB cap", streamed)
        for workers in (1, 2):
            found = on_dask(everything, tenth, workers)
            np.testing.assert_allclose(found["figures"], streamed["figures"], rtol=1e-9)
            show(f"Dask, {workers} worker{'s' * (workers > 1)}", found)


if __name__ == "__main__":
    main()
