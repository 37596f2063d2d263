"""The settings that say how a plant's files are read."""

from warehouse.declare import Area, Setting

# Each may also be set for one table, under [tables.<table>].
SETTINGS = (
    Setting(
        "date_order",
        "text",
        "How a date such as 01/02/2027 is read: day, month or year first.",
        otherwise="from the column's values",
        words=("dmy", "mdy", "ymd"),
        aliases={"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"},
    ),
    Setting(
        "decimal",
        "text",
        "The decimal mark, for numbers such as 1.234 and 1,234.",
        otherwise="from the file's values",
        words=(".", ","),
        aliases={"point": ".", "dot": ".", "comma": ","},
    ),
    Setting(
        "encoding", "encoding", "The code page of files that are not Unicode.", None, "cp1252 if it fits"
    ),
    Setting(
        "separator",
        "text",
        "What stands between the cells of a text file.",
        otherwise="from the file's header",
        words=(",", ";", "|", "tab"),
        aliases={"comma": ",", "semicolon": ";", "\t": "tab"},
    ),
    Setting("time_zone", "zone", "The plant's time zone, for times that come with a zone or an offset."),
    Setting(
        "midnight",
        "text",
        "Whether a `due` or `end` at 00:00 is a bare `date`, and so that day's end, or that very `moment`.",
        otherwise="from the column's values",
        words=("date", "moment"),
    ),
    Setting("price_unit", "text", "The unit that prices and costs are per, or `row` for each row's own."),
    Setting(
        "repeated_rows",
        "text",
        "What is done with a row that repeats an earlier one exactly, in a table with no key.",
        otherwise="kept, unless all the rows repeat",
        words=("keep", "drop"),
    ),
    Setting("match_case", "flag", "Whether names that differ only in case or spacing are different.", False),
    Setting("database", "url", "Where queries run."),
    Setting("password_env", "variable", "The environment variable that holds the database's password."),
)

ONE_TABLE = (
    Setting("file", "text", "The table's file, if it is not named after the table."),
    Setting("sheet", "text", "The table's sheet, if it is not named after the table."),
    Setting("query", "query", "The SQL that returns the table."),
)

AREA = Area(settings=SETTINGS)
