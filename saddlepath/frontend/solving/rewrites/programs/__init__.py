"""Rewrites that bring a model into the forms that linear, quadratic and integer solvers take."""

from saddlepath.frontend.solving.rewrites.programs.jumps import with_binaries, with_enclosed_kinks
from saddlepath.frontend.solving.rewrites.programs.sums import with_named_sums
from saddlepath.frontend.solving.rewrites.step import Rewrite

BEFORE_KINKS: tuple[Rewrite, ...] = (with_enclosed_kinks,)
AFTER_KINKS: tuple[Rewrite, ...] = (with_binaries, with_named_sums)
