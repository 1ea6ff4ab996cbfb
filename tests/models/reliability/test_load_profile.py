import pytest

from wearline.core.config.assets import AssetType
from wearline.core.errors import InputError
from wearline.models.reliability.load import LoadProfile, load_profile_for

LIGHT, HEAVY = 0.4, 1.0
PROFILE = LoadProfile([(HEAVY, 4_000), (LIGHT, 10_000)])


def test_reference_values():
    used = (2_000 * PROFILE.pace(LIGHT) + 1_000 * PROFILE.pace(HEAVY)) / PROFILE.reference_life
    left = (1 - used) * PROFILE.reference_life
    assert (used, used**2) == pytest.approx((0.45, 0.2025))
    assert (left / PROFILE.pace(LIGHT), left / PROFILE.pace(HEAVY)) == pytest.approx((5_500, 2_200))


@pytest.mark.parametrize(
    ("load", "life"), [(0.7, 6_324.56), (1.6, 1_600), (0.0, 10_000), (-1e308, 10_000), (1e308, 400)]
)
def test_life_is_interpolated_and_extended_only_where_it_shortens(load, life):
    assert PROFILE.life(load) == pytest.approx(life, abs=0.01)


def test_the_rated_life_holds_in_equivalent_usage():
    load = {"condition": "load", "lives": [[LIGHT, 10_000], [HEAVY, 4_000]]}
    asset_type = AssetType.model_validate({"rated_life": 4_000, "conditions": ["load"], "load": load})
    assert load_profile_for(asset_type).pace(HEAVY) == pytest.approx(1)


@pytest.mark.parametrize("lives", [[], [(1, 10)], [(1, 10), (1, 20)], [(1, 10), (2, 0)]])
def test_an_impossible_table_is_refused(lives):
    with pytest.raises(InputError, match="different loads"):
        LoadProfile(lives)
