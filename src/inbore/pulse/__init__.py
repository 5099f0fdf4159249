"""The heartbeat's artefact."""
