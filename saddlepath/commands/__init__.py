"""The parts of the command line: its arguments, the model that they describe, and what each command does."""
