"""The compiled loops that run a program: forward, backward, and in logs.

`code` is [step, (operation, a, b, c, d)], where a to d are slots of the values `v`. The result of a
step goes to the slot `len(v) - len(code) + step`.
"""

import math

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.compile.jit import compiled, kernel
from priorhull_engine.tolerances import SMALLEST

MIX = 0  # a b + c d
RATIO = 1  # a / b
SURVIVE = 2  # exp(-a), for a cut at 0
FAIL = 3  # 1 - exp(-a), for a cut at 0
LOGISTIC = 4  # 1 / (1 + exp(-a))
REST = 5  # 1 - a, cut to [0, 1]
EXP = 6  # exp(a)
CAPPED = 7  # a, cut to [0, 1]
LOG = 8  # log(a), for a cut at the smallest normal number
NORMAL_HAZARD = 9  # -log P(Z > a), for a standard normal Z
CONSTANT = 10
INPUT = 11

# A logarithm past this size comes from a vanishing shape, and is held in two parts by `in_logs`.
_VAST, _VAST_BITS = 1e7, 30
_LOG_ROUNDING = 40  # exp(-40) adds nothing to 1
_LINEAR = 1e-100  # below this, 1 - exp(-a) is a
_FAR_SCORE = 30.0  # from here, five terms of Mills' ratio are right to 2e-12, and erfc soon is 0
_LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)


@compiled
def _mills_series(z: float) -> float:
    """z P(Z > z) / phi(z) = 1 - 1 / z^2 + 3 / z^4 - 15 / z^6 + 105 / z^8 - ..."""
    y = 1.0 / (z * z)
    return 1.0 - y * (1.0 - 3.0 * y * (1.0 - 5.0 * y * (1.0 - 7.0 * y)))


@compiled
def _normal_hazard(z: float) -> float:
    """-log P(Z > z), with its relative precision in both tails."""
    if z < 0.0:
        return -math.log1p(-0.5 * math.erfc(-z / math.sqrt(2.0)))
    if z < _FAR_SCORE:
        return -math.log(0.5 * math.erfc(z / math.sqrt(2.0)))
    return 0.5 * z * z + _LOG_ROOT_2_PI + math.log(z / _mills_series(z))


@compiled
def apply(operation: int, a: float, b: float) -> float:
    """Any operation but MIX."""
    if operation == RATIO:
        return a / b
    if operation == SURVIVE:
        return math.exp(-max(a, 0.0))
    if operation == FAIL:
        return -math.expm1(-max(a, 0.0))
    if operation == LOGISTIC:
        return 1.0 / (1.0 + math.exp(-a))
    if operation == REST:
        return min(max(1.0 - a, 0.0), 1.0)
    if operation == CAPPED:
        return min(max(a, 0.0), 1.0)
    if operation == LOG:
        return math.log(max(a, SMALLEST))
    if operation == EXP:
        return math.exp(a)
    if operation == NORMAL_HAZARD:
        return _normal_hazard(a)
    raise ValueError("unknown operation")


@compiled
def derivatives(operation: int, g: float, a: float, b: float, out: float) -> tuple[float, float]:
    """g times those of `out = apply(operation, a, b)`, in a and in b."""
    if operation == RATIO:
        return g / b, -g * out / b
    if operation == SURVIVE:
        return -g * out * (a >= 0.0), 0.0
    if operation == FAIL:
        return g * (1.0 - out) * (a >= 0.0), 0.0
    if operation == LOGISTIC:
        return g * out * (1.0 - out), 0.0
    if operation == REST:
        return -g * (0.0 <= a <= 1.0), 0.0
    if operation == CAPPED:
        return g * (0.0 <= a <= 1.0), 0.0
    if operation == LOG:
        return g / a if a > SMALLEST else 0.0, 0.0
    if operation == EXP:
        return g * out, 0.0
    if operation == NORMAL_HAZARD and a < _FAR_SCORE:
        return g * math.exp(out - 0.5 * a * a - _LOG_ROOT_2_PI), 0.0
    if operation == NORMAL_HAZARD:
        return g * a / _mills_series(a), 0.0
    raise ValueError("unknown operation")


@kernel
def forward(code: Ints, v: Floats) -> None:
    results = v[len(v) - len(code) :]
    for i in range(len(code)):
        if code[i, 0] == MIX:
            results[i] = v[code[i, 1]] * v[code[i, 2]] + v[code[i, 3]] * v[code[i, 4]]
        else:
            results[i] = apply(code[i, 0], v[code[i, 1]], v[code[i, 2]])


@compiled
def backward(code: Ints, v: Floats, slope: Floats) -> None:
    """Reverse-mode differentiation (Griewank and Walther, 2008), after `forward`.

    `slope` [slot] starts as the derivatives in the outputs. Each step, last first, then adds
    slope[result] d result / d operand to slope[operand].
    """
    base = len(v) - len(code)
    for i in range(len(code) - 1, -1, -1):
        g, out = slope[base + i], v[base + i]
        if g == 0.0:
            continue
        operation, a, b = code[i, 0], code[i, 1], code[i, 2]
        if operation == MIX:
            slope[a] += g * v[b]
            slope[b] += g * v[a]
            slope[code[i, 3]] += g * v[code[i, 4]]
            slope[code[i, 4]] += g * v[code[i, 3]]
        else:
            in_a, in_b = derivatives(operation, g, v[a], v[b], out)
            slope[a] += in_a
            slope[b] += in_b


@compiled
def slopes(
    code: Ints, blank: Floats, outputs: Ints, weights: Floats, of_logs: bool, inputs: Floats
) -> Floats:
    """The gradient of a weighted sum of outputs, or of their logarithms, at each row of inputs."""
    width = inputs.shape[1]
    v, slope, result = blank.copy(), np.empty(len(blank)), np.empty(inputs.shape)
    for row in range(len(inputs)):
        for j in range(width):
            v[j] = inputs[row, j]
        forward(code, v)
        slope[:] = 0.0
        for j in range(len(outputs)):
            slope[outputs[j]] += weights[j] / v[outputs[j]] if of_logs else weights[j]
        backward(code, v, slope)
        for j in range(width):
            result[row, j] = slope[j]
    return result


@compiled
def in_logs(
    code: Ints, blank: Floats, outputs: Ints, inputs: Floats, logs: Floats
) -> tuple[Floats, Floats]:
    """The logarithms of the outputs' sizes, and their signs, right even where they underflow.

    A logarithm near -1e30 would swallow all others. So each is held as `vast` + `w`, with few
    enough bits in `vast` that its sums are exact, and cancel in a ratio.
    """
    v, w, vast = blank.copy(), np.log(np.abs(blank)), np.zeros(len(blank))
    sign = np.where(blank < 0, -1.0, 1.0)
    base, result = len(v) - len(code), np.empty((len(inputs), len(outputs)))
    signs = np.empty_like(result)
    for row in range(len(inputs)):
        for j in range(inputs.shape[1]):
            v[j], w[j], vast[j], sign[j] = inputs[row, j], logs[row, j], 0.0, 1.0
            if v[j] < 0:
                w[j], sign[j] = math.log(-v[j]), -1.0
            if _VAST < abs(w[j]) < np.inf:
                unit = 2.0 ** (math.floor(math.log2(abs(w[j]))) - _VAST_BITS)
                vast[j], w[j] = np.rint(w[j] / unit) * unit, 0.0
        for i in range(len(code)):
            operation, a, b, c, d = code[i, 0], code[i, 1], code[i, 2], code[i, 3], code[i, 4]
            at = base + i
            if operation == MIX:
                v[at] = v[a] * v[b] + v[c] * v[d]
                alike = sign[a] * sign[b] * sign[c] * sign[d]  # -1 where the terms cancel
                lead = (vast[a] + vast[b]) - (vast[c] + vast[d]) + (w[a] + w[b]) - (w[c] + w[d])
                if lead < 0:
                    a, b = c, d
                vast[at], w[at], sign[at] = vast[a] + vast[b], w[a] + w[b], sign[a] * sign[b]
                if alike < 0 and abs(lead) < 1 and _LINEAR < abs(v[a] * v[b]) < np.inf:
                    # The plain difference keeps more digits.
                    vast[at], w[at] = 0.0, np.log(abs(v[at]))
                    sign[at] = -1.0 if v[at] < 0 else 1.0
                elif abs(lead) < _LOG_ROUNDING:
                    w[at] += np.log1p(alike * math.exp(-abs(lead)))
                continue
            v[at], vast[at], sign[at] = apply(operation, v[a], v[b]), 0.0, 1.0
            if operation == RATIO:
                vast[at], w[at], sign[at] = vast[a] - vast[b], w[a] - w[b], sign[a] * sign[b]
                v[at] = sign[at] * math.exp(vast[at] + w[at])
            elif operation == SURVIVE:
                w[at] = -max(v[a], 0.0)
            elif operation in (FAIL, CAPPED) and sign[a] > 0 and 0.0 <= v[a] < _LINEAR:
                vast[at], w[at] = vast[a], w[a]
            elif operation == LOGISTIC:
                w[at] = -np.logaddexp(0.0, -v[a])
            elif operation == EXP:
                w[at] = v[a]
            else:
                w[at] = np.log(abs(v[at]))
                sign[at] = -1.0 if v[at] < 0 else 1.0
        for j in range(len(outputs)):
            result[row, j] = vast[outputs[j]] + w[outputs[j]]
            signs[row, j] = sign[outputs[j]]
    return result, signs
