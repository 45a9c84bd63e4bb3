import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from turbinedx.plugin import InputError
from turbinedx_sibling.layout import FarmLayout
from turbinedx_sibling.neighbours import FarmNeighbours

# At 70° north, a degree of longitude is a third of one of latitude: in plain degrees, 010 would pair with 030.
LAYOUTS = [
    "id,Name,Latitude (deg),Longitude (deg)\n1,010,70.0,179.995\n2,020,70.0,-179.995\n3,030,70.006,179.995\n"
    "4,040,70.007,179.995\n",
    "Name;GPS;Model\n010;70.0,5.0;A\n020;70.0,5.01;A\n030;70.006,5.0;B\n040;70.007,5.0;B\n",
    "turbine,x,y\n010,0,0\n020,380,0\n030,0,670\n040,0,780\n",
    "Name;Easting;Northing\n010;0,5;0\n020;380,5;0\n030;0,5;670\n040;0,5;780\n",
]


@pytest.fixture
def farm(simulate):
    return dict(zip(["010", "020", "030", "040"], simulate(4, 2).values(), strict=True))


@pytest.fixture
def layout(tmp_path):
    def written(text):
        (tmp_path / "layout.csv").write_text(text)
        return str(tmp_path / "layout.csv")

    return written


@pytest.mark.parametrize("text", LAYOUTS)
def test_nearest_neighbours(text, farm, layout, pairs):
    assert list(pairs(farm, siblings=layout(text)).tables) == ["010/020", "030/040"]


def test_a_turbine_with_no_data_is_no_sibling(farm, layout, pairs):
    del farm["020"]
    assert list(pairs(farm, siblings=layout(LAYOUTS[2])).tables) == ["010/030", "030/040"]


def test_a_turbine_missing_from_the_layout_is_reported(farm, layout, pairs, drift):
    for stage in (pairs, drift):
        run = stage(farm, siblings=layout(LAYOUTS[2].replace("020,380,0\n", "")))
        assert run.undecided["020"] == "it is missing from the layout"
        assert "2,016 rows of 020 are not compared, as it is missing from the layout" in run.context.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,height\n010,80\n020,80\n", "has no positions"),
        ("name,x,y\nA,0,0\nB,400,0\n", "no column of the layout names a turbine"),
        ("name,x,y\n010,0,0\n010,400,0\n", 'lists "010" twice'),
        ("name,lat,lon\n010,5939,3349\n020,6416,3351\n", "latitude beyond 90"),
        ("name,lat,lon\n010,48N,5.1\n020,48N,5.2\n", 'has "48N" under "lat"'),
    ],
)
def test_bad_layouts(text, message, farm, layout, pairs):
    with pytest.raises(InputError, match=message) as caught:
        pairs(farm, siblings=layout(text))
    assert caught.value.setting == "siblings"


def test_a_changed_layout_is_refused(farm, layout, pairs, cut):
    run = pairs(cut(farm, 0, 1100), siblings=layout(LAYOUTS[2]))
    layout(LAYOUTS[2].replace("380", "3800"))
    with pytest.raises(InputError, match="the layout changed"):
        run.feed(cut(farm, 1100, None))


def test_listed_pairs(farm, pairs):
    assert list(pairs(farm, siblings=[["040", "010"], ["010", "040"]]).tables) == ["010/040"]
    run = pairs({}, siblings=[["010", "04O"]])
    run.context.growing = False
    with pytest.raises(InputError, match='no turbine named "04O"'):
        run.feed(farm)
    with pytest.raises(InputError, match="with itself"):
        pairs(farm, siblings=[["010", "010"]])


@given(st.integers(0, 999), st.integers(2, 30))
def test_pairs_equal_a_tree_search(seed, count):
    points, names = np.random.default_rng(seed).uniform(0, 5000, (count, 2)), [f"T{i:02}" for i in range(count)]
    wanted = {(names[min(pair)], names[max(pair)]) for pair in KDTree(points).query(points, 2)[1]}
    assert set(FarmLayout(dict(zip(names, points.tolist(), strict=True))).pairs(names)) == wanted


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(st.integers(0, 999), st.integers(10, 13), st.floats(0, 0.95))
def test_a_crowd_gives_the_median_of_the_others(seed, count, missing):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((count, 20)) < missing, np.nan, rng.integers(0, 6, (count, 20)))
    wanted = [np.nanmedian(np.delete(values, index, 0), axis=0) for index in range(count)]
    np.testing.assert_array_equal(
        FarmNeighbours(FarmLayout(), list(map(str, range(count)))).values(values)[:, 0], wanted
    )
