"""The instructions of a tape."""

# Compiled code reads these, so a change here renews the cache.

# On plain numbers.
ADD, SUBTRACT, MULTIPLY, DIVIDE, LESS, SELECT, SQRT, FLOOR, SIN, COS, EXP, LOG, POWER, ARCTAN2 = range(14)
CONSTANT_PART = 14

# These give a polynomial. p and q are polynomials; c and the condition are plain.
SUM = 15  # p + q
DIFFERENCE = 16  # p - q
PRODUCT = 17  # p · q, truncated
SCALE = 18  # p · c
SHIFT = 19  # p + c
LIFT = 20  # c
CHOOSE = 21  # condition ? p : q
SERIES = 22  # c₀ + c₁ (p - p₀) + c₂ (p - p₀)² + …

# Filled before the first instruction runs.
LITERAL, PLAIN_INPUT, INPUT = 23, 24, 25

POLYNOMIAL = frozenset([*range(SUM, SERIES + 1), INPUT])
