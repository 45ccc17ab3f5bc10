"""The figures of the ready-made models show what their captions say."""

import numpy as np
from pytest import approx

from saddlepath.economics.catalogue import MODELS
from saddlepath.economics.pictures import investment, maintenance, production, resources


def test_hotellings_rent_rises_at_the_rate_of_interest_to_the_choke_price_less_the_cost():
    rent = resources.hotelling(MODELS["hotelling"].build)[1]["Rent: competition"].dropna()
    assert rent.to_numpy() == approx(8 * np.exp(0.05 * (rent.index.to_numpy() - rent.index[-1])), rel=1e-5)


def test_a_machine_that_is_sold_at_once_is_worth_its_resale_value():
    worth = maintenance.kamien_schwartz(MODELS["kamien-schwartz"].build)[1]["Worth if sold then"].dropna()
    assert worth.iloc[0] == approx(100, abs=0.5)


def test_pekelmans_phi_is_a_third_of_the_market():
    phi = production.pekelman(MODELS["pekelman"].build)[1]["Worth of a unit: φ, without"].dropna().iloc[1:-1]
    assert phi.to_numpy() == approx(10 + 3 * np.sin(np.pi * (phi.index.to_numpy() - 5) / 6), rel=1e-5)


def test_tobins_q_is_called_q():
    figure, numbers = investment.tobin_q(MODELS["tobin-q"].build)
    assert figure.axes[0].get_ylabel() == "q" and list(numbers) == ["capital", "q"]
    assert "q at rest" in [text.get_text() for text in figure.legends[0].get_texts()]
