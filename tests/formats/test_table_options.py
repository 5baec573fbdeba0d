from datetime import timedelta

import pytest

from erimo.errors import InputError
from erimo.formats.table.options import TableOptions


def test_a_notebook_may_give_plain_values():
    options = TableOptions(time_zone="+09:00", missing=999)
    assert (options.time_zone.utcoffset(None), options.missing) == (timedelta(hours=9), ("999",))


@pytest.mark.parametrize("key", ["time_zone", "encoding", "units", "decimal", "date_order"])
def test_a_wrong_value_is_named(key):
    with pytest.raises(InputError, match=f"{key}: 'volts'"):
        TableOptions(**{key: "volts"})
