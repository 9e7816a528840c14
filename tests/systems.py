"""Seeded simultaneous systems with known coefficients."""

import numpy as np
import pandas as pd


def ring(seed, rows=300, equations=3, own=2):
    """Each y depends on the next y and on ``own`` variables of its own; errors are correlated.

    With two equations and one variable each, both are exactly identified.
    """
    random = np.random.default_rng(seed)
    x = random.standard_normal((rows, equations, own))
    slopes = random.uniform(0.7, 1.5, (equations, own))
    feedback = random.uniform(-0.6, 0.6, equations)
    errors = random.standard_normal((rows, equations)) + random.standard_normal((rows, 1))
    gamma = np.eye(equations) - feedback[:, None] * np.roll(np.eye(equations), 1, axis=1)
    y = np.linalg.solve(gamma, (1 + (x * slopes).sum(axis=2) + errors).T).T
    data = {f"y{i}": y[:, i] for i in range(equations)}
    data |= {f"x{i}_{j}": x[:, i, j] for i in range(equations) for j in range(own)}
    formulas = [
        f"y{i} ~ y{(i + 1) % equations} + " + " + ".join(f"x{i}_{j}" for j in range(own))
        for i in range(equations)
    ]
    truth = np.column_stack([np.ones(equations), feedback, slopes]).ravel()
    return formulas, pd.DataFrame(data), truth
