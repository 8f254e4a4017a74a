"""Numbers as they are typed in the pages."""

import pytest

from api.pages.typed import amount_text, read_amount, read_number
from engine.refusal import Refusal


@pytest.mark.parametrize("text", ["1,050", "1,5", "nan", "inf", "1e999", "1_0", "%", "12 000"])
def test_a_doubtful_number_is_left_for_the_service_to_refuse(text):
    assert read_number(text) == text


@pytest.mark.parametrize(
    ("text", "amount"),
    [("7,500", 7500), ("7.5", 7.5), ("7.5000", 7.5), ("0.500", 0.5), ("7500.125", 7500.125), ("-1,234.500", -1234.5)],
)
def test_an_amount_that_is_clear_is_read(text, amount):
    assert read_amount(text, "Booked") == amount


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("7.500", "Type 7500 if its point marks thousands, or else 7.5."),
        ("-107.125", "Type -107125 if its point marks thousands, or else -107.1250."),
        *((text, "such as 7500 or 7,500.") for text in ("7.500,25", "1.234.567", "7,5", "7 500", "50%", "€75", "nan")),
    ],
)
def test_an_amount_in_doubt_is_refused_with_what_to_type(text, advice):
    with pytest.raises(Refusal) as raised:
        read_amount(text, "Booked")
    assert raised.value.detail.startswith(f"Booked: “{text}”")
    assert raised.value.detail.endswith(advice)


@pytest.mark.parametrize("amount", [0, 7.125, -999.001, 0.125, 7500, 1234.125, 1e-7, 1e17, 0.1 + 0.2])
def test_an_amount_is_read_back_as_it_was_shown(amount):
    assert read_amount(amount_text(amount), "Booked") == amount
