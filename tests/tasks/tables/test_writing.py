"""Written data reads back the same, and written text stays text."""

import csv
import zipfile

import fastexcel
import numpy as np
import polars as pl
import pytest

from alphacut.models.data import Data, Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.tables import read_data, write_data, write_frames

PARAMETERS = [
    Parameter("initial", ("site",), "Capacity now", partial=True),
    Parameter("flow", ("site", "product", "period"), "Cost of a unit"),
    Parameter("price", ("product", "period"), "Price"),
    Parameter("rent", ("site", "period"), "Rent"),
    Parameter("budget", (), "Money"),
    Parameter("rate", (), "Share"),
]
SETS = {"site": ["Łódź", "=b", "a, c"], "product": [9, 3], "period": ["Dec", "Jan"]}
RISKY = ["=SUM(A1)", "+x", "-x", "@x", "http://example.invalid/", "<script>", "{=A1}", "Łódź"]


def random_data(seed):
    draw = np.random.default_rng(seed)
    fuzzy = {}
    for parameter in PARAMETERS:
        shape = [len(SETS[index]) if draw.random() < 0.5 else 1 for index in parameter.index]
        corners = [[0, 0, 0, 0], [0, 1, 1, 2], [0, 1, 2, 3]][draw.integers(3)]
        points = np.sort(draw.uniform(1, 10, (*shape, 4)).round(draw.choice([3, 20])))
        fuzzy[parameter.name] = points[..., corners]
    present = np.arange(3)[:, None] < draw.integers(4)
    fuzzy["initial"] = np.where(present, fuzzy["initial"], np.nan)
    return Data.from_arrays(PARAMETERS, SETS, {}, fuzzy)


@pytest.mark.parametrize("name", ["data", "data.xlsx"])
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.heavy
def test_data_reads_back_to_the_bit(tmp_path, name, seed):
    data = random_data(seed)
    write_data(data, tmp_path / name)
    assert read_data(tmp_path / name, PARAMETERS).digest() == data.digest()


def test_tables_are_written_as_small_as_they_can_be(tmp_path):
    sets = {"product": ["a", "b"], "period": [1, 2]}
    parameters = [Parameter(name, ("product", "period"), "") for name in ("cost", "demand")]
    data = Data.from_arrays(parameters, sets, {"demand": [5, 6.5]}, {"cost": [1, 2, 2, 3]})
    write_data(data, tmp_path)
    assert (tmp_path / "cost.csv").read_text() == "product,low,mode,high\na,1,2,3\nb,1,2,3\n"
    assert (tmp_path / "demand.csv").read_text() == "period,value\n1,5\n2,6.5\n"


def test_text_stays_text_in_a_workbook(tmp_path):
    frame = pl.DataFrame({"=label": RISKY, "value": [-1.5, None, float("inf"), *[0.0] * 5]})
    write_frames({"plan": frame}, tmp_path / "plan.xlsx")
    found = fastexcel.read_excel(tmp_path / "plan.xlsx").load_sheet("plan").to_polars()
    assert found["=label"].to_list() == RISKY
    sheet = zipfile.ZipFile(tmp_path / "plan.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet and b"hyperlink" not in sheet
    assert b'state="frozen"' in sheet and b"<v>-1.5</v>" in sheet


def test_text_stays_text_in_csv(tmp_path):
    write_frames({"plan": pl.DataFrame({"=label": RISKY, "value": -1.5})}, tmp_path)
    text = (tmp_path / "plan.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff'=label,value")
    rows = list(csv.reader(text.splitlines()[1:]))
    assert rows == [[f"'{t}" if i < 4 else t, "-1.5"] for i, t in enumerate(RISKY)]


def test_names_are_made_legal_and_unique(tmp_path):
    names = ["a/b", "A:B", "../up", "", "History", "x" * 70, "x" * 71]
    frames = dict.fromkeys(names, pl.DataFrame({"value": [1]}))
    write_frames(frames, tmp_path / "plan")
    write_frames(frames, tmp_path / "plan.xlsx")
    assert len(list((tmp_path / "plan").glob("[!.]*.csv"))) == len(names)
    sheets = fastexcel.read_excel(tmp_path / "plan.xlsx").sheet_names
    assert sheets == ["a_b", "A_B_2", "_up", "table", "History_", "x" * 31, "x" * 29 + "_2"]


def test_a_failed_write_leaves_what_was_there(tmp_path):
    (tmp_path / "plan.xlsx").write_text("kept")
    wide = pl.DataFrame(np.zeros((1, 16_385)))
    with pytest.raises(InputError, match="more than a sheet holds"):
        write_frames({"plan": wide}, tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match="cannot be written"):
        write_frames({"plan": pl.DataFrame({"value": [1]})}, tmp_path / "plan.xlsx" / "inside")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]
