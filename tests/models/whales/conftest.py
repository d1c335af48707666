import pytest

# Simulated: two relative indices, invented for these tests.
INDICES = """index,year,estimate,cv
aerial,1975,0.51,0.2
aerial,1981,0.66,0.3
aerial,1987,0.70,0.2
aerial,1992,0.93,0.25
acoustic,1990,310,0.15
acoustic,1991,350,0.15
acoustic,1993,345,0.2
"""


@pytest.fixture
def with_indices(tmp_path):
    path = tmp_path / "indices.csv"
    path.write_text(INDICES)
    return {"data.indices": str(path)}
