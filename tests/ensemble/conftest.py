import numpy as np
import pandas as pd
import pytest
from support import synthetic_days

from xflex_r import DistrictModels

DISTRICTS = ["North", "South"]


def _members_for(days, *, leads=(0, 24, 96), ens=4, hres_error=0.15, ens_error=0.15, seed=0):
    """Synthetic forecasts of these days, whose wind is wrong by a random factor."""
    rows = days.drop(columns="faults").merge(pd.DataFrame({"lead_hours": leads}), how="cross")
    rows = rows.merge(pd.DataFrame({"member": range(ens + 1)}), how="cross")
    error = np.where(rows["member"] == 0, hres_error, ens_error)
    rows["wind"] = (rows["wind"] * np.random.default_rng(seed).lognormal(0, error)).round(2)
    rows["base_time"] = rows.pop("date") - pd.to_timedelta(rows["lead_hours"], unit="h")
    return rows


@pytest.fixture(scope="session")
def members_for():
    return _members_for


@pytest.fixture(scope="session")
def models(small_model):
    return DistrictModels.from_fitted(dict.fromkeys(DISTRICTS, small_model))


@pytest.fixture(scope="session")
def days():
    return synthetic_days(200, seed=5, districts=DISTRICTS, start="2023-01-01")


@pytest.fixture
def run():
    """One synthetic run inside the training range: 2 districts, 3 lead times and 5 members."""
    levels = {"district": DISTRICTS, "lead_hours": [0, 24, 96], "member": range(5)}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rows.insert(1, "base_time", pd.Timestamp("2024-01-20"))
    random = np.random.default_rng(1)
    return rows.assign(
        wind=random.uniform(4, 14, 30).round(2), rain=random.uniform(1, 9, 30).round()
    )


@pytest.fixture(scope="session")
def calibrated_model(small_model):
    model = small_model.clone(bulk="faults ~ wind + rain", method="calibrated")
    return model.fit_quietly(synthetic_days())
