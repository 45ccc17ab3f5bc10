"""Checks of a solution that trust neither the solver nor the transcription."""
