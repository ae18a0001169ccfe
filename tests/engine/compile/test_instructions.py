import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import priorhull_engine
from priorhull_engine.compile import instructions as op
from priorhull_engine.compile.tape import Tape

UNARY = (op.SURVIVE, op.FAIL, op.LOGISTIC, op.REST, op.EXP, op.CAPPED, op.LOG, op.NORMAL_HAZARD)


@pytest.mark.parametrize("operation", [op.RATIO, *UNARY])
def test_each_instruction_has_the_slope_and_the_logarithm_of_its_value(operation):
    tape = Tape()
    x, y = tape.input(), tape.input()
    inner = tape.apply(operation, tape.mix(x, y, x, x), y)
    program = tape.program([tape.mix(inner, inner, y, x)], [x, y])
    at = np.array([[0.3, 0.6], [0.1, 0.9]])
    for k, step in enumerate(1e-6 * np.eye(2)):
        slope = (program(at + step) - program(at - step))[:, 0] / 2e-6
        assert program.gradient(0, at)[:, k] == pytest.approx(slope, rel=1e-6)
    if operation != op.LOG:  # whose value is negative here
        logs, _ = op.in_logs(program.code, program.blank, program.outputs, at, np.log(at))
        assert logs == pytest.approx(np.log(program(at)))


@pytest.mark.parametrize("rows", [2, 8, 45])
@pytest.mark.parametrize("has_exponentials", [False, True])
def test_a_batch_of_draws_gives_the_very_numbers_of_each_alone(rows, has_exponentials):
    """But for the rounding of exponentials, which a batch takes in vector registers."""
    unary = [one for one in UNARY if has_exponentials or one not in (op.SURVIVE, op.FAIL, op.EXP)]
    rng, tape = np.random.default_rng(rows), Tape()
    nodes = inputs = [tape.input() for _ in range(5)]
    for operation in [op.MIX] * 30 + [op.RATIO, *unary] + [op.MIX] * 10:
        a, b, c, d = map(int, rng.choice(nodes, 4))
        nodes = [
            *nodes,
            tape.mix(a, b, c, d) if operation == op.MIX else tape.apply(operation, a, b),
        ]
    program, at, weights = tape.program(nodes[-18:], inputs), rng.random((rows, 5)), rng.random(18)
    alone = [program.once(each) for each in at]
    np.testing.assert_allclose(program(at), alone, rtol=1e-13 * has_exponentials)
    for of_logs in (False, True):
        alone = [program.sum_gradient(weights, each[None], of_logs)[0] for each in at]
        assert np.array_equal(program.sum_gradient(weights, at, of_logs), alone, equal_nan=True)


def test_the_highest_and_lowest_powers_of_a_polynomial():
    tape = Tape()
    x, y = tape.input(), tape.input()
    program = tape.program(
        [tape.mix(tape.mix(x, x), tape.mix(x, y), x, tape.constant(0.3))], [x, y]
    )
    marks = np.tile([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]], (7, 1))  # of x^3 y + 0.3 x
    assert program.powers(marks)[:, 0].tolist() == [3, -1, 1, 0, 4] * 7


def test_every_instruction_is_tested_and_an_unknown_one_is_an_error():
    assert {op.MIX, op.RATIO, *UNARY} == set(range(op.CONSTANT))
    tape = Tape()
    with pytest.raises(ValueError, match="unknown operation"):
        tape.apply(99, tape.input())
    with pytest.raises(ValueError, match="unknown operation"):
        op.forward(np.array([[99, 0, 0, 0, 0]], dtype=np.uint32), np.ones(2))


@pytest.mark.slow
def test_a_kernel_follows_an_edit_to_another_file(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = Path("priorhull_engine")
    (package / "compile").mkdir(parents=True)
    source = Path(priorhull_engine.__file__).parent
    for name in ("__init__.py", "compile/__init__.py", "compile/jit.py", "compile/machine_code.py"):
        (package / name).write_bytes((source / name).read_bytes())
    header = "from priorhull_engine.compile.jit import compiled\n"
    (package / "outer.py").write_text(
        f"{header}from priorhull_engine.inner import inner\n@compiled\ndef outer(): return inner()"
    )
    script = "from priorhull_engine.outer import outer as f; print(f(), len(f.stats.cache_hits))"

    def answer(value):
        (package / "inner.py").write_text(f"{header}@compiled\ndef inner(): return {value}")
        return subprocess.check_output([sys.executable, "-B", "-c", script], text=True).split()

    assert [answer(value) for value in (1, 2)] == [["1", "0"], ["2", "0"]]
    assert answer(2) == ["2", "1"]
