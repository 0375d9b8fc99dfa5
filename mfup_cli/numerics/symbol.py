"""A number that writes down what is done to it, so that a function can be replayed on Taylor batches.

A symbol stands for a Taylor polynomial or, if it has no derivatives, for a plain number. An elementary
function of a polynomial is that function's series about the constant part (Berz, 1999).
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from mfup_cli.numerics import opcodes as op


class Tape:
    """The operations so far, each as (opcode, *operands). One that is repeated is kept once."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.nodes: dict[tuple[Any, ...], Symbol] = {}

    def node(self, *key: Any) -> "Symbol":
        if key not in self.nodes:
            self.nodes[key] = Symbol(self, len(self.nodes), key[0] not in op.POLYNOMIAL)
        return self.nodes[key]

    def symbol(self, x: Any) -> "Symbol":
        return x if isinstance(x, Symbol) else self.node(op.LITERAL, float(x))

    def apply(self, opcode: int, *operands: Any) -> "Symbol":
        return self.node(opcode, *[self.symbol(x).index for x in operands])

    def polynomial(self, x: Any) -> "Symbol":
        symbol = self.symbol(x)
        return self.apply(op.LIFT, symbol) if symbol.is_plain else symbol


def _is_plain(x: Any) -> bool:
    return not isinstance(x, Symbol) or x.is_plain


def _equals(x: Any, value: float) -> bool:
    return not isinstance(x, Symbol) and x == value


def _binary(method: Callable[["Symbol", Any], Any]) -> Callable[["Symbol", Any], Any]:
    """Leave an array operand to NumPy, which comes back an element at a time."""
    return lambda self, other: NotImplemented if getattr(other, "ndim", 0) else method(self, other)


class Symbol:
    __slots__ = ("index", "is_plain", "tape")

    def __init__(self, tape: Tape, index: int, is_plain: bool) -> None:
        self.tape, self.index, self.is_plain = tape, index, is_plain

    @property
    def constant(self) -> "Symbol":
        return self if self.is_plain else self.tape.apply(op.CONSTANT_PART, self)

    def _commuting(self, other: Any, plain: int, mixed: int, polynomial: int) -> "Symbol":
        if _is_plain(other):
            return self.tape.apply(plain if self.is_plain else mixed, self, other)
        return self.tape.apply(mixed if self.is_plain else polynomial, other, self)

    @_binary
    def __add__(self, other: Any) -> Any:
        return self if _equals(other, 0) else self._commuting(other, op.ADD, op.SHIFT, op.SUM)

    @_binary
    def __mul__(self, other: Any) -> Any:
        if _equals(other, 0):
            return 0.0
        return self if _equals(other, 1) else self._commuting(other, op.MULTIPLY, op.SCALE, op.PRODUCT)

    @_binary
    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Symbol) and self.is_plain == other.is_plain:
            return self.tape.apply(op.SUBTRACT if self.is_plain else op.DIFFERENCE, self, other)
        return self + -other

    @_binary
    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    @_binary
    def __rtruediv__(self, other: Any) -> Any:
        return self.tape.apply(op.DIVIDE, other, self) if self.is_plain else self**-1 * other

    @_binary
    def __pow__(self, power: Any) -> Any:
        if isinstance(power, Symbol):
            return (power * self.log()).exp()
        if power == int(power) and power >= 0:
            half = self ** (power // 2) if power > 1 else 1.0
            return half * half * (self if power % 2 else 1.0)
        base = self.constant
        if power == -1:
            terms = [1.0 / base]
        elif 2 * power == int(2 * power) and abs(power) < 8:
            root = self.tape.apply(op.SQRT, base) if power != int(power) else 1.0
            size = base ** int(abs(power)) * root
            terms = [size if power > 0 else 1.0 / size]
        else:
            terms = [self.tape.apply(op.POWER, base, power)]
        for k in range(1, self.tape.order + 1):
            terms.append(terms[-1] / base * ((power - k + 1) / k))
        return self._series(terms.__getitem__)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rpow__(self, base: Any) -> Any:
        return np.exp(self * np.log(base))

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> Any:
        return select(self < 0, -self, self)

    def __mod__(self, modulus: Any) -> Any:
        return self - (self / modulus).floor() * modulus

    def __lt__(self, other: Any) -> "Symbol":
        return self.tape.apply(op.LESS, self.constant, self.tape.symbol(other).constant)

    def __gt__(self, other: Any) -> "Symbol":
        return self.tape.symbol(other) < self

    def __le__(self, other: Any) -> Any:
        return 1.0 - (self > other)

    def __ge__(self, other: Any) -> Any:
        return 1.0 - (self < other)

    def __bool__(self) -> bool:
        raise TypeError("a Taylor number cannot decide an `if`: use np.maximum, np.minimum or abs")

    def __float__(self) -> float:
        raise TypeError("a Taylor number is no float: use NumPy's functions (np.sin), not math's")

    def _series(self, term: Callable[[int], Any]) -> Any:
        """f(self), where term(k) is the k-th derivative of f at the constant part, over k!."""
        if self.is_plain:
            return term(0)
        return self.tape.apply(op.SERIES, self, *map(term, range(self.tape.order + 1)))

    def _wave(self, phase: int) -> Any:
        def term(k: int) -> Any:
            value = self.tape.apply((op.SIN, op.COS)[(k + phase) % 2], self.constant)
            return value * ((-1) ** ((k + phase) // 2) / math.factorial(k))

        return self._series(term)

    def sin(self) -> Any:
        return self._wave(0)

    def cos(self) -> Any:
        return self._wave(1)

    def exp(self) -> Any:
        return self._series(lambda k: self.tape.apply(op.EXP, self.constant) / math.factorial(k))

    def log(self) -> Any:
        base = self.constant
        return self._series(lambda k: -((-1.0 / base) ** k) / k if k else self.tape.apply(op.LOG, base))

    def floor(self) -> "Symbol":
        return self.tape.apply(op.FLOOR, self.constant)

    def arctan2(self, x: Any) -> Any:
        y0, x0 = self.constant, self.tape.symbol(x).constant
        angle = self.tape.apply(op.ARCTAN2, y0, x0)
        # The tangent of the angle from (x0, y0) has no constant part, so one series serves everywhere.
        tangent = (x0 * self - y0 * x) / (x0 * x + y0 * self)
        return tangent._series(lambda k: (k % 2) * (-1) ** (k // 2) / k if k else angle)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or name not in _FUNCTIONS:
            raise TypeError(f"np.{name} has no Taylor series here; these do: {', '.join(_FUNCTIONS)}")
        if any(np.ndim(x) for x in inputs if not isinstance(x, Symbol)):
            return np.frompyfunc(ufunc, ufunc.nin, 1)(*[np.array(x, dtype=object) for x in inputs])
        operands = [x if isinstance(x, Symbol) else float(x) for x in inputs]
        if name == "arctan2":
            operands[0] = self.tape.symbol(operands[0])
        return _FUNCTIONS[name](*operands)


def select(condition: Symbol, if_true: Any, if_false: Any) -> Symbol:
    tape = condition.tape
    if _is_plain(if_true) and _is_plain(if_false):
        return tape.apply(op.SELECT, condition, if_true, if_false)
    return tape.apply(op.CHOOSE, condition, tape.polynomial(if_true), tape.polynomial(if_false))


def _tanh(x: Symbol) -> Any:
    decay = (-2 * abs(x)).exp()
    return select(x < 0, -1.0, 1.0) * (1 - decay) / (1 + decay)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "remainder": operator.mod,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "less": operator.lt,
    "greater": operator.gt,
    "minimum": lambda a, b: select(a < b, a, b),
    "maximum": lambda a, b: select(a > b, a, b),
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": Symbol.floor,
    "conjugate": operator.pos,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1.0 / x,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: select(x < 0, -1.0, 1.0) * abs(x) ** (1 / 3),
    "hypot": lambda x, y: (x * x + y * y) ** 0.5,
    "exp": Symbol.exp,
    "exp2": lambda x: 2.0**x,
    "expm1": lambda x: x.exp() - 1,
    "log": Symbol.log,
    "log2": lambda x: x.log() / math.log(2),
    "log10": lambda x: x.log() / math.log(10),
    "log1p": lambda x: (1 + x).log(),
    "sin": Symbol.sin,
    "cos": Symbol.cos,
    "tan": lambda x: x.sin() / x.cos(),
    "arctan2": Symbol.arctan2,
    "arctan": lambda x: x.arctan2(1.0),
    "arcsin": lambda x: x.arctan2((1 - x * x) ** 0.5),
    "arccos": lambda x: ((1 - x * x) ** 0.5).arctan2(x),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": _tanh,
    "arcsinh": lambda x: select(x < 0, -1.0, 1.0) * (abs(x) + (x * x + 1) ** 0.5).log(),
    "arccosh": lambda x: (x + (x * x - 1) ** 0.5).log(),
    "arctanh": lambda x: ((1 + x) / (1 - x)).log() / 2,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
}

# On an array of objects, np.sqrt(x) calls each element's x.sqrt().
for _name, _function in _FUNCTIONS.items():
    setattr(Symbol, _name, _function)
