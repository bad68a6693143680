"""A clean table, saved again as people save it, gives the same samples and the same top-cuts."""

import io
from contextlib import redirect_stdout

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import outlier_ext as ox
from outlier_ext.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "BHID": np.repeat(["007", "1E5", "NA", "Zoë"], 6),
        "X": RNG.uniform(1000, 3000, 24).round(1),
        "Y": RNG.uniform(10_000, 12_000, 24).round(1),
        "Au": np.r_[RNG.lognormal(0, 1, 23).round(2), 1234.5],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


def grouped(grouper, mark, separator):
    def number(value):
        return f"{value:,}".translate({44: grouper, 46: mark})

    return CLEAN.assign(**{name: CLEAN[name].map(number) for name in ("X", "Y", "Au")}).to_csv(
        index=False, sep=separator
    )


TEXT = {
    "plain": CSV,
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "bars": CLEAN.to_csv(index=False, sep="|"),
    "spaces": CLEAN.to_string(index=False),
    "gslib": "Title\n4\nBHID\nX\nY\nAu\n" + BODY.replace(",", " "),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "decimal commas, quoted": CLEAN.to_csv(index=False, decimal=","),
    "decimal commas, spaced": CLEAN.to_csv(index=False, sep=" ", decimal=","),
    "separator hint": "sep=;\n" + CSV.replace(",", ";"),
    "all quoted": CLEAN.to_csv(index=False, quoting=1),
    "thousands by commas": grouped(",", ".", ","),
    "thousands by points": grouped(".", ",", ";"),
    "thousands by spaces": grouped("\u00a0", ",", ";"),
    "thousands by apostrophes": grouped("'", ".", ";"),
    "titles": "Assays of the north pit\nExported,2024\n\n" + CSV,
    "padded title": "Assays,,,\n,,,\n" + CSV,
    "comments": "# from the lab\n" + HEADER + "\n# second batch\n" + BODY,
    "units": f"{HEADER}\n,m,m,g/t\n{BODY}",
    "dashes for units": f"{HEADER}\n,-,-,-\n{BODY}",
    "second header": f"{HEADER}\nSondage,Est,Nord,Or\n{BODY}",
    "group header": ",Position,,Assay\n" + CSV,
    "repeated header": CSV.replace("\nNA", f"\n{HEADER}\nNA", 1),
    "empty rows": CSV.replace("\n", "\n\n,,,\n"),
    "totals": CSV + f"Total,,,{CLEAN['Au'].sum():.2f}\n",
    "totals with no label": CSV + f",,,{CLEAN['Au'].sum():.2f}\n",
    "totals, then a remark": CSV + f"Total,,,{CLEAN['Au'].sum():.2f}\nExported 2024-05-01\n",
    "a total in one word": CSV + "Grandtotal,,,9\n",
    "a total in French": CSV + "Somme totale,,,9\n",
    "statistics": CSV + "Mean,,,53\nMedian,,,1.1\nStd dev,,,250\nEnd\n",
    "totals by another name": CSV + f"All holes,,,{CLEAN['Au'].sum():.2f}\n",
    "rounded totals": CSV + f",,,{CLEAN['Au'].sum():.0f}\n",
    "subtotals": CSV.replace("\nNA", "\nZone A Total,,,15\nNA", 1),
    "wide title": "Project,Big Hill,Exported,2024-05-01,Draft\n" + CSV,
    "full group header": "Hole,Location,Location,Assay\n" + CSV,
    "title over spaces": "Gold composites of Big Hill\n" + CSV.replace(",", " "),
    "footer": CSV + "\nSource: the lab\n",
    "trailing separators": CSV.replace("\n", ",,\n"),
    "trailing separators in the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "leading empty column": "," + CSV.replace("\n", "\n,"),
    "spaces around names": " BHID , X,Y , Au \n" + BODY.replace(",", " , "),
    "other names": "holeid,EASTING,Northing (m),au\n" + BODY,
    "midpoints": "DHID,midx,midy,Au (g/t)\n" + BODY,
    "trouble elsewhere": CLEAN.assign(Ag=["1.5*", -0.5, "1,234"] * 8, Note="a, b").to_csv(
        index=False
    ),
}
BYTES = {name: text.encode() for name, text in TEXT.items()} | {
    encoding: CSV.encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
}

ROWS = [list(CLEAN), *CLEAN.to_numpy().tolist()]
WORKBOOKS = {
    "plain": ROWS,
    "titles and units": [["Assays"], [], ROWS[0], [None, "m", "m", "g/t"], *ROWS[1:]],
    "offset, with gaps": [
        [],
        *([None, *row] for pair in zip(ROWS, [[]] * 25, strict=True) for row in pair),
    ],
    "totals": [*ROWS, ["Total", None, None, CLEAN["Au"].sum()]],
    "numbers as text": [[str(cell).replace(".", ",") for cell in row] for row in ROWS],
}


def workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Assays")
    for row in rows:
        page.append(row)
    book.save(path)


def printed_caps(path):
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["topcut", str(path), "--value", "Au", "--units", "g/t", "m"]) == 0
    return printed.getvalue().split("\n\n")[1]


@pytest.fixture(scope="module")
def clean_caps(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_text(CSV, "utf-8")
    return printed_caps(path)


def is_the_clean_table(path, clean_caps):
    samples = ox.read_samples(path, "Au")
    assert_array_equal(np.c_[samples.coords, samples.values], CLEAN[["X", "Y", "Au"]])
    assert list(samples.holes) == list(CLEAN["BHID"])
    assert printed_caps(path) == clean_caps and "P99" in clean_caps


@pytest.mark.parametrize("form", BYTES)
def test_text(form, tmp_path, clean_caps):
    (tmp_path / "any").write_bytes(BYTES[form])
    is_the_clean_table(tmp_path / "any", clean_caps)


@pytest.mark.parametrize("form", WORKBOOKS)
def test_workbooks(form, tmp_path, clean_caps):
    workbook(tmp_path / "misnamed.txt", WORKBOOKS[form])
    is_the_clean_table(tmp_path / "misnamed.txt", clean_caps)


def test_parquet(tmp_path, clean_caps):
    CLEAN.astype({"Au": "float32"}).set_index("BHID").to_parquet(tmp_path / "any")
    is_the_clean_table(tmp_path / "any", clean_caps)


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as writer:
        CLEAN.to_excel(writer, sheet_name="old")
        CLEAN[:5].to_excel(writer, sheet_name="new")
    with pytest.raises(ox.InputError, match="several tables: old, new"):
        ox.read_table(tmp_path / "two.xlsx")
    assert len(ox.read_table(tmp_path / "two.xlsx", sheet="new")) == 5
