import itertools
import threading

import pytest

from hvqcodec import DamageError
from hvqcodec.support.workers import read_ahead


def test_reading_ahead_keeps_the_order_and_raises_in_its_place():
    def items():
        yield from (threading.get_ident(), None, 0)
        raise DamageError("the end")

    with read_ahead(items(), True) as coming:
        assert next(coming) != threading.get_ident()
        assert [next(coming), next(coming)] == [None, 0]
        with pytest.raises(DamageError, match="the end"):
            next(coming)


def test_reading_ahead_takes_one_item_more_and_then_stops():
    numbers = itertools.count()
    with read_ahead(numbers, True) as coming:
        assert next(coming) == 0
    assert next(numbers) == 2
