"""read_data beside pandas.read_csv. Run: python benchmarks/reading.py"""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from programs import timed
from workload import make_data

import seqm

ROWS = 200_000
STYLES = {"plain": {}, "semicolons and decimal commas": {"sep": ";", "decimal": ","}}


def main():
    data = make_data(ROWS, 3).round(6)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for name, style in STYLES.items():
            data.to_csv(path, index=False, **style)
            ours, found = timed(partial(seqm.read_data, path))
            theirs, expected = timed(partial(pd.read_csv, path, **style))
            pd.testing.assert_frame_equal(found, expected)
            print(f"CSV, {ROWS:,} rows, {name}: {ours:.2f} s, {ours / theirs:.1f} times pandas")


if __name__ == "__main__":
    main()
