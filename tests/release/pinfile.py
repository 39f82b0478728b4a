"""The files in pins/: a line holds a key, a tab, and a JSON value."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "pins"


def read_pins(name):
    lines = (FOLDER / f"{name}.tsv").read_text(encoding="utf-8").splitlines()
    return {key: json.loads(value) for key, value in (line.split("\t") for line in lines)}
