"""What init takes a table's columns for, and the formulas that are proposed from them."""

import numpy as np
import pandas as pd
import pytest

from xflex_r.errors import InputError
from xflex_r.model.formula.proposal import propose_formulas
from xflex_r.project.init.table_uses import uses_of

BEGAN = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(23 * np.arange(120) ** 1.5, "min"))
BEGAN = BEGAN.dt.floor("s")
ENDED = BEGAN + pd.Timedelta("2h")


@pytest.mark.parametrize("exported", ["DatGeracaoConjuntoDados", "Report date"])
def test_the_date_of_the_export_is_not_the_time(exported):
    log = pd.DataFrame({exported: "2023-10-10", "DatFim": ENDED, "DatInicio": BEGAN}).astype(str)
    uses = uses_of(log)
    assert (uses.time, uses.restored) == ("DatInicio", "DatFim")


@pytest.mark.parametrize("count", ["IncidentsCount", "count"])
def test_incidents_with_a_count_are_a_log_and_counts_with_a_clock_are_not(count):
    table = pd.DataFrame({"started": BEGAN, "region": ["N", "S"] * 60, count: range(120)})
    assert uses_of(table).count is None
    for step, late in (("6h", 0), ("D", 7)):
        times = pd.date_range("2023-01-01", periods=60, freq=step).repeat(2)
        times += pd.to_timedelta(late * np.arange(120), "s")
        assert uses_of(table.assign(started=times)).count == count


def test_customers_restorations_and_planned_work_are_found():
    log = pd.DataFrame(
        {
            "CreationDateTime": BEGAN,
            "EstimatedRestorationDate": ENDED,
            "RestoredDateTime": ENDED,
            "CustomerMinutesLost": range(120),
            "NoCustomerAffected": range(120),
            "PowerCutType": ["Planned", "Unplanned", "Restored"] * 40,
        }
    )
    uses = uses_of(log)
    assert uses.time == "CreationDateTime"
    assert (uses.customers, uses.restored) == ("NoCustomerAffected", "RestoredDateTime")
    assert uses.unplanned == "PowerCutType!=planned"


def test_a_wind_of_few_values_gets_a_straight_line():
    days = pd.DataFrame({"faults": range(60), "wind": [3, 4, 5, 6, 7, 8] * 10})
    assert propose_formulas(days) == ("faults ~ wind", "~ wind")
    with pytest.raises(InputError, match=r"the wind \('wind'\) never changes"):
        propose_formulas(days.assign(wind=4))
