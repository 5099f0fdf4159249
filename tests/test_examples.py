"""Every example runs, at its smallest size, and leaves its results where it is told to."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).resolve().parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_example(script, tmp_path, monkeypatch, capsys):
    output = tmp_path / "results"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, "--quick", "--output", str(output)])

    assert not runpy.run_path(str(script))["main"]()

    assert capsys.readouterr().out.strip()
    assert list(tmp_path.iterdir()) == [output]
    sizes = [path.stat().st_size for path in output.iterdir()]
    assert sizes
    assert all(sizes)
