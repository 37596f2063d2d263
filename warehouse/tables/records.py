"""The warehouse's tables about the runs themselves, which are filled from their manifests."""

from warehouse.declare import Column, Table, integer, moment, number, text

# Publishing puts these in front of every table's own columns.
PLANT = text("plant", "The plant's name.")
WEEK = Column("week", "DATE", "The horizon's first day.")
RUN_ID = text("run_id", "The run, by Dagster's id for it.")
VARIANT = text("variant", "The what-if's name; NULL for a published plan.")

KIND = text("kind", "The plant's kind: `continuous`, `mill` or `batch`.")
MEASURE = text("measure", "What the objective is: profit, or the lateness that a mill keeps low.")
OBJECTIVE = number("objective", "The audited value of the schedule.")
GAP = number("gap", "The distance to the proved bound, as a share of the objective; NULL if none is proved.")
SOURCE = text("source", "The folder that the plant was read from.")
OVERRIDES = Column("overrides", "VARCHAR[]", "The settings given with `--set`.")
PREVIOUS = text("previous_run_id", "The run whose plan this one started from; NULL if there was none.")
FILE = text("file", "The file's path within the run's `files` folder.")
SHA256 = text("sha256", "The SHA-256 hash of its contents.")
BYTES = Column("bytes", "BIGINT", "Its size.")

RUNS = Table(
    "runs",
    "One row for each stored run.",
    (
        PLANT,
        WEEK,
        RUN_ID,
        integer("number", "Counts the runs of a plant and week, from 1."),
        Column("latest", "BOOLEAN", "Whether it is the run that the tables outside `history` show."),
        moment("published_at", "When it was stored, in UTC."),
        KIND,
        MEASURE,
        OBJECTIVE,
        GAP,
        number("time_limit", "`--time-limit`, in seconds."),
        number("wanted_gap", "`--gap`."),
        SOURCE,
        OVERRIDES,
        PREVIOUS,
        text("comparison", "The comparison that a what-if belongs to. Later ones sort higher."),
        VARIANT,
        Column("scaled", "JSON", "The factor of each cost that a what-if scales."),
        Column("replaced", "JSON", "The file of each table that a what-if replaces."),
        text("folder", "Where the run's files are, from the folder that holds the warehouse."),
        integer("format_version", "The format of those files."),
        Column("summary", "JSON", "The figures that `key_figures` shows."),
        Column("settings", "JSON", "Every setting, by its dotted key."),
        Column("versions", "JSON", "The versions of Python and of the main packages."),
        Column("files", "JSON", "Each input file's hash and size."),
        Column("tables", "JSON", "Each table's Parquet file, row count and sources."),
    ),
)

RECORDS = {
    table.name: table
    for table in (
        Table("run_files", "One row for each file that a run read.", (FILE, SHA256, BYTES)),
        Table(
            "lineage",
            "One row for each table of a run and each of its sources.",
            (
                text("table_name", "The table."),
                text("step", "The asset that made it."),
                text("source", "A table, a file or an earlier plan that it was made from."),
            ),
        ),
    )
}
