"""How the solver scales with draws and with equations. Run: python benchmarks/solver.py"""

import time

import numpy as np
import pandas as pd

import seqm

KLEIN = """
    consumption: C ~ P + L(P) + W
    investment:  I ~ P + L(P) + L(K)
    wages:       Wp ~ Y + L(Y) + A
    Y = C + I + G - Wg
    P = Y - T - Wp
    W = Wp + Wg
    K = L(K) + I
"""


def best_time(work, repeats=5):
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def forecast_times():
    """Ten years of Klein's model: one solution, and 10,000 draws of errors and coefficients."""
    res = seqm.System(KLEIN, seqm.datasets.load("klein"), time="year").fit("3sls")
    years = np.arange(1942, 1952)
    future = pd.DataFrame({"year": years, "G": 22.3, "T": 11.6, "Wg": 8.5, "A": years - 1931})
    return (
        best_time(lambda: res.simulate(1942, 1951, data=future)),
        best_time(lambda: res.forecast(future, draws=10_000, seed=0)),
    )


def ring_time(size, periods=20):
    """One simultaneous block, in which each region's output depends on that of its neighbours."""
    equations = [
        f"log(y{i}) ~ log(y{(i - 1) % size} + y{(i + 1) % size}) + L(log(y{i})) + x{i}"
        for i in range(size)
    ]
    shocks = np.random.default_rng(0).normal(size=(periods + 1, size))
    data = {f"x{i}": shocks[:, i] for i in range(size)}
    data |= {f"y{i}": [1.0, *[np.nan] * periods] for i in range(size)}
    model = seqm.System(equations).with_params(np.tile([0.1, 0.4, 0.3, 0.2], size))
    frame = pd.DataFrame(data)
    return best_time(lambda: model.simulate(data=frame), 3)


def main():
    one, many = forecast_times()
    print(
        f"10,000 draws of a Klein forecast: {many / one:.1f} deterministic runs "
        f"({many * 1e3:.0f} ms against {one * 1e3:.1f} ms; at most 100)"
    )
    small, large = ring_time(100), ring_time(1000)
    print(
        f"1,000 nonlinear equations: {large / small:.1f} times the time of 100 "
        f"({large * 1e3:.0f} ms against {small * 1e3:.0f} ms; at most 15)"
    )


if __name__ == "__main__":
    main()
