"""Seeded random model text: well formed, and then damaged."""

import numpy as np
import pandas as pd

NAMES = ["y", "w", "x", "z", "C", "I", "L", "g", "`a b`"]
SCRAPS = [
    *"~=|+-*/:^()[]{},#`'\".\n\t\\<>&%!$\x00é²−",
    *["**", "L(", "D(", "C(", "bs(", "0", "1", "2", "1e999", "9" * 30, "instruments", "endog:"],
    *["constraint:", "time:", "order=", "df=", "levels=", "None", "True", "np.", "[y]", "Sum"],
]


def data():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.uniform(1, 2, (60, 8)), columns=[*NAMES[:7], "a b"])
    return frame.assign(g=random.choice(list("uvw"), 60))


def arithmetic(random, depth=2):
    if not depth or random.random() < 0.4:
        return random.choice(NAMES)
    a, b = arithmetic(random, depth - 1), arithmetic(random, depth - 1)
    forms = [f"({a} + {b})", f"{a} - 2.5*{b}", f"{a}*{b}", f"{a}/{b}", f"log({a})", f"L({a}, 2)"]
    return random.choice([*forms, f"D({a})", f"({a} > {b})", f"-{a}"])


def terms(random, depth=2):
    if not depth or random.random() < 0.3:
        name = random.choice(NAMES)
        calls = ["C(g)", f"I({arithmetic(random)})", f"L({name}, 0:2)", f"center({name})"]
        rare = [f"bs({name}, df=4)", f"poly({name}, 2)", "C(g, Sum)", "seasonal(4)", "trend()"]
        return random.choice([name] * 10 + calls + [random.choice(rare)])
    a, b = terms(random, depth - 1), terms(random, depth - 1)
    return random.choice([f"{a} + {b}"] * 6 + [f"{a}:{b}", f"({a})*{b}", f"{a} - {b}", f"{a} - 1"])


def constraint(random):
    a, b = (random.choice(["[y]", "[y]", "[w]", ""]) + random.choice(NAMES[1:4]) for _ in "ab")
    return random.choice([f"{a} = {b}", f"{a} + 2*{b} = 1", f"{a} = 0, {b}/2 = 3", f"{a}*{b} = 1"])


def model(random):
    ends = ["", "", "", f" | {terms(random)}", f" | x | {terms(random)}", " + [x ~ z]"]
    lines = [f"y ~ {terms(random)}{random.choice(ends)}"]
    more = [
        f"{random.choice(['', 'two words: ', '`a:b`: '])}w ~ {terms(random)}",
        f"v = {arithmetic(random)}",
        f"instruments: {terms(random)}",
        f"endog: {random.choice(NAMES)}",
        f"constraint: {constraint(random)}",
    ]
    return "\n".join(lines + [line for line in more if random.random() < 0.3])


def damaged(random, text):
    for _ in range(random.randrange(3)):
        at = random.randrange(len(text) + 1)
        text = text[:at] + random.choice([*SCRAPS, ""]) + text[at + random.randrange(3) :]
    return text
