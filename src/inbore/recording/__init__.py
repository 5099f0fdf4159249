"""Whole recordings: MNE objects and files."""

from inbore.recording._clean import clean, clean_file
from inbore.recording.summary import Summary

__all__ = ["Summary", "clean", "clean_file"]
