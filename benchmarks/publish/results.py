"""Reading what asv measured."""

import ast
import itertools
import json
import math
from pathlib import Path


class Results:
    """The newest figure for each benchmark, as ``results["aas.Subtract.time_copy"]``, or with its
    parameters after the name. One that was skipped, or failed, is NaN."""

    def __init__(self, folder: Path):
        self._figures = {}
        self.machine = {}
        for path in sorted(folder.glob("*/*-*.json"), key=lambda path: path.stat().st_mtime):
            run = json.loads(path.read_text(encoding="utf-8"))
            self.machine = run["params"]
            for name, row in run["results"].items():
                columns = dict(zip(run["result_columns"], row, strict=False))
                settings = itertools.product(*columns["params"])
                for setting, figure in zip(settings, columns["result"] or [], strict=False):
                    if figure is not None and not math.isnan(figure):
                        self._figures[name, *map(ast.literal_eval, setting)] = figure

    def __getitem__(self, key):
        return self._figures.get(key if isinstance(key, tuple) else (key,), math.nan)
