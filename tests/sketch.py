"""A short way to start a test's model."""

from saddlepath import Model


def one_state(horizon=None, x0=1, *, periods=None, final=None, x=(None, None), u=(None, None)):
    """A model with the state x and the control u, each within a pair of bounds."""
    m = Model("sketch", horizon=horizon) if periods is None else Model("sketch", periods=periods)
    return m, m.state("x", initial=x0, final=final, lower=x[0], upper=x[1]), m.control("u", lower=u[0], upper=u[1])


POSITIVE = (0, None)
