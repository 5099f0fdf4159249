"""The scanner's artefact."""
