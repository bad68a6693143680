"""The commands' options, group by group. Nothing heavy is imported here."""

from collections.abc import Callable
from pathlib import Path

# Given a group's title, it returns the function that adds an option to that group.
Section = Callable[..., Callable[..., None]]

CAP = "[METAL:][DOMAIN=]GRADE"


def add_input(section: Section) -> None:
    """The table of samples, its columns and how to read it."""
    add = section()
    add(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="CSV, TSV, spaced, GSLIB, xlsx, Parquet, GeoJSON, GeoPackage or shapefile",
    )
    add("--settings", type=Path, metavar="TOML", help="a file of flags, also by metal and domain")
    add("--seed", type=int, default=0, metavar="N", help="of all random draws (default: 0)")
    add(
        "--cell-size",
        type=float,
        nargs="+",
        metavar="SIZE",
        help="of the declustering cells (default: the sample spacing)",
    )

    add = section("columns")
    add("--value", action="append", metavar="COLUMN", help="the grade; repeat it for more metals")
    add("--domain", metavar="COLUMN", help="work through each of its codes on its own")
    add("--coords", nargs="+", metavar="COLUMN", help="x, y and z (default: found by name)")
    add("--hole", metavar="COLUMN", help="hole names (default: found by name)")
    add("--weight", metavar="COLUMN", help="declustering weights to use in place of ours")
    add(
        "--length",
        metavar="COLUMN",
        help='sample lengths to weigh by, or "none" (default: from and to, or found by name)',
    )
    add("--crs", metavar="CRS", help="of the coordinates, such as EPSG:4326; degrees are projected")

    add = section("reading the file")
    add(
        "--below",
        type=float,
        default=0.5,
        metavar="F",
        help="<0.01 is F times the limit (default: 0.5)",
    )
    add(
        "--above",
        type=float,
        default=1.0,
        metavar="F",
        help=">100 is F times the limit (default: 1)",
    )
    add(
        "--negatives",
        choices=["limits", "missing", "zero", "keep"],
        help="what negative grades are",
    )
    add(
        "--missing",
        nargs="+",
        default=[],
        metavar="CODE",
        help="more words or numbers that mean no value",
    )
    add(
        "--text",
        choices=["error", "missing"],
        default="error",
        help="what other text in the grade is",
    )
    add(
        "--unlocated",
        choices=["error", "skip"],
        default="error",
        help="what to do with a grade that has no coordinates",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help='"." or ",", where the file does not show it',
    )
    add("--encoding", metavar="NAME", help="such as cp1251, where it is not UTF or Windows-1252")
    add(
        "--sheet", metavar="NAME", help="of a workbook with several tables, or a GeoPackage's layer"
    )
    add("--header", type=int, metavar="LINE", help="of the column names (default: found)")
    add(
        "--detection-limit",
        action="append",
        metavar="[METAL=]LIMIT",
        help="that ND, BDL and <LOD are below; repeat it for more metals",
    )


def add_drillholes(section: Section) -> None:
    """The other tables of a database, and compositing."""
    add = section("drillholes (FILE has hole, from and to)")
    add("--collar", type=Path, metavar="FILE", help="hole, x, y and z")
    add("--survey", type=Path, metavar="FILE", help="hole, depth, azimuth and dip")
    add("--geology", type=Path, metavar="FILE", help="hole, from, to and the --domain column")
    add("--composite", type=float, metavar="LENGTH", help="work on composites of this length")
    add(
        "--columns",
        nargs="+",
        action="extend",
        default=[],
        metavar="[TABLE.]ROLE=NAME",
        help="columns with no usual name, such as dip=INC or collar.x=XC",
    )
    add(
        "--down",
        choices=["negative", "positive", "zero"],
        help="a downward dip's sign, or zero for angles from the vertical (default: found)",
    )
    add(
        "--faults",
        choices=["error", "skip"],
        default="error",
        help="what to do with overlaps, assays with no collar and the like",
    )
    add(
        "--unassayed",
        choices=["skip", "zero"],
        default="skip",
        help="what length with no assay counts for in a composite (default: skip)",
    )


def add_study(section: Section) -> None:
    """The blocks, the variogram, the search and the treatment."""
    add = section()
    add("--jobs", type=int, metavar="N", help="worker processes (default: as many as pay)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, to spread metals and domains on")
    add(
        "--polygons",
        action="store_true",
        help="decluster by polygons within each domain's blocks, unless it has a --cell-size",
    )

    add = section("grid (default: a third of the spacing, over the sampled volume)")
    add(
        "--block-size", type=float, nargs="+", metavar="SIZE", help="one edge, or one for each axis"
    )
    add("--origin", type=float, nargs="+", metavar="X", help="lower corner of an unmasked grid")
    add("--count", type=int, nargs="+", metavar="N", help="its blocks along each axis")
    add(
        "--rotation",
        type=float,
        nargs="+",
        metavar="DEGREES",
        help="azimuth, dip and plunge of the y axis of that grid or of the block model",
    )
    add("--block-model", type=Path, metavar="FILE", help="your own blocks: centroids and sizes")
    add(
        "--block-coords", nargs="+", metavar="COLUMN", help="its centroids (default: found by name)"
    )
    add("--block-domain", metavar="COLUMN", help="its domains (default: named as --domain)")
    add(
        "--density",
        metavar="NUMBER|COLUMN",
        help="for tonnes; a column of the block model, or else of FILE (default: 1)",
    )

    add = section("variogram (default: fitted in each domain)")
    add(
        "--structure",
        nargs="+",
        action="append",
        metavar=("KIND", "SILL RANGE"),
        help="spherical, exponential or gaussian; its sill; one practical range, or one for each "
        "axis. Repeat it to nest. Sills that sum to 1 with the nugget are shares of the variance",
    )
    add("--nugget", type=float, metavar="SILL")
    add(
        "--angles", type=float, nargs="+", metavar="DEGREES", help="GSLIB's azimuth, dip and plunge"
    )
    add(
        "--variogram-of",
        choices=["grades", "scores"],
        default="grades",
        help="what the structures describe (default: grades)",
    )

    add = section("search (default: the nearest 48, or along holes 64 with 8 from a hole)")
    add(
        "--radius",
        type=float,
        nargs="+",
        metavar="R",
        help="one, or one along each of the variogram's axes",
    )
    add(
        "--search-angles",
        type=float,
        nargs="+",
        metavar="DEGREES",
        help="azimuth, dip and plunge of the radii (default: the variogram's)",
    )
    add("--max-samples", type=int, metavar="N")
    add("--min-samples", type=int, metavar="N")
    add("--max-per-hole", type=int, metavar="N")
    add("--max-per-octant", type=int, metavar="N")
    add("--nonnegative", action="store_true", help="correct negative kriging weights")

    add = section("treatment")
    add(
        "--cutoffs",
        type=float,
        nargs="+",
        metavar="GRADE",
        help="between ore and waste (default: P50, P75, P90)",
    )
    add("--cap", nargs="+", metavar=CAP, help="the top-cut to apply, in place of ours")
    add(
        "--errors",
        action="store_true",
        help="the samples listed for re-assay are errors: do not keep their metal",
    )
