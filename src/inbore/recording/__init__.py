"""Whole recordings: MNE objects and files."""
