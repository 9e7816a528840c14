"""Input past a limit is refused at once, shown in a process whose memory and time are capped."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource
import numpy as np, seqm
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
rows = np.arange(100_000)
data = {"y": rows * 1.0, "x": rows % 7, "id": rows, "a": rows % 1000, "b": rows // 100}
wide = " + ".join(f"x{i}" for i in range(40))
for text in [
    "y ~ C(id)",
    "y ~ C(a):C(b)",
    "y ~ " + "(" * 10_000 + "x" + ")" * 10_000,
    "y = " + "-" * 10_000 + "x",
    "y = x" + "**x" * 10_000,
    f"y ~ ({wide})**30",
    "y ~ " + wide.replace("+", "*"),
    "y ~ " + " + ".join(f"L(x{i}, 1:1000)" for i in range(40)),
    "y ~ " + "D(" * 40 + "x" + ")" * 40,
    "y ~ L(x, 1:1000000000)",
    "y ~ L(L(x, 900), 900)",
    "y ~ D(x, order=1000)",
    "y ~ bs(x, df=1000000)",
    "y ~ seasonal(1000000)",
    "y ~ x" + " + x" * 100_000,
    "y ~ x\\n" * 1_000_000,
    "y ~ x\\n" * 500_000,
]:
    try:
        seqm.System(text, data).fit()
    except seqm.SeqmError as error:
        assert "limit" in str(error) and len(str(error)) < 1000, str(error)[:500]
    else:
        raise SystemExit(text[:50])
print("all refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_each_limit_is_stated_in_a_quick_refusal():
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=one_thread
    )
    assert done.stdout.strip() == "all refused", done.stderr
