"""The options that several commands share."""

import argparse
from dataclasses import fields
from typing import Any

from inbore.recording._options import CHOICES, Options

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def add_cleaning_arguments(parser: argparse.ArgumentParser) -> None:
    methods = parser.add_argument_group("methods")
    for name, text in (
        ("gradient", "for the scanner's artefact"),
        ("pulse", "for the heartbeat's artefact"),
        ("sync", "for timing the volumes to a fraction of a sample"),
    ):
        methods.add_argument(
            f"--{name}",
            type=str.lower,
            choices=CHOICES[name],
            default=getattr(Options, name),
            help=f"{text} (default: %(default)s)",
        )
    methods.add_argument("--model", metavar="FILE", help="for --pulse drtse, from inbore calibrate")

    hints = add_hints(parser)
    hints.add_argument(
        "--loops", type=comma_separated, metavar="A,B,...", help="the reference loops"
    )
    hints.add_argument(
        "--picks", type=comma_separated, metavar="A,B,...", help="clean only these channels"
    )
    hints.add_argument("--bridge-gaps", action="store_true", help="clean around stretches of NaN")

    parser.add_argument("--sfreq", type=float, metavar="HZ", help="a lower rate for the output")


def add_hints(parser: argparse.ArgumentParser, *, ecg: bool = True) -> "argparse._ArgumentGroup":
    hints = parser.add_argument_group("about the recording (seldom needed)")
    hints.add_argument("--marker", metavar="TEXT", help="the scanner's marker, such as R128")
    hints.add_argument("--tr", type=float, metavar="SECONDS", help="the nominal repetition time")
    if ecg:
        hints.add_argument("--ecg", metavar="NAME", help="the ECG channel")
    return hints


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace earlier outputs")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def cleaning_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those arguments as keywords for `clean_file` or `Options`."""
    return {field.name: getattr(args, field.name) for field in fields(Options)}


def comma_separated(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
