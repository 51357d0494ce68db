"""A command for each kind of work. `run_command` carries them out."""

from pathlib import Path
from typing import Any

import click

from fracepi.work.kinds import KINDS, Kind
from fracepi_service.startup import importing

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_DATE = click.DateTime(["%Y-%m-%d"])
_COMMON = [
    click.Option(["--url"], help="Run on this service, with any key from FRACEPI_API_KEY, and not in this process."),
    click.Option(
        ["-o", "--output", "outputs"],
        multiple=True,
        type=click.Path(dir_okay=False, path_type=Path),
        help="Write the result, as .json, .csv or an .html report; a simulation also as .svg or .png. Repeatable.",
    ),
]
_READING = [
    click.Option(["--data"], type=_FILE, help="A file of counts or cases, in place of the request's own."),
    click.Option(["--from"], type=_DATE, metavar="DATE", help="Use no counts before this date."),
    click.Option(["--to"], type=_DATE, metavar="DATE", help="Use no counts after this date."),
    click.Option(["--where"], multiple=True, metavar="COLUMN:VALUE", help="Keep the file's rows with this value."),
    click.Option(["--column"], multiple=True, metavar="NAME:SOURCE", help="Keep this column, under that name."),
    click.Option(
        ["--combine"],
        type=click.Choice(["sum", "count"]),
        help="Add up the rows that share a date, or count a line list's.",
    ),
    click.Option(["--by"], metavar="COLUMN", help="Make a column of each of its labels, such as places."),
    click.Option(["--calendar"], type=click.Choice(["iso", "mmwr"]), help="Which weeks a week number means."),
    click.Option(
        ["--dates-mark"], type=click.Choice(["start", "end"]), help="Which day of its week or month a date is."
    ),
    click.Option(["--first-date"], metavar="DATE", help="Of the earliest row, for day numbers or dates with no year."),
    click.Option(["--absent"], type=click.Choice(["zero", "missing"]), help="The count of a date with no row."),
    click.Option(
        ["--date"],
        multiple=True,
        metavar="COLUMN",
        help="The column of dates. Repeat it for a date's parts, largest first.",
    ),
    click.Option(["--date-format"], help="Such as %d/%m/%Y."),
    click.Option(["--decimal"], type=click.Choice(["point", "comma"])),
    click.Option(["--encoding"]),
    click.Option(["--sheet"]),
    click.Option(["--member"], help="The file within a zip that holds several."),
]
_FORECASTING = [
    click.Option(
        ["--kind"], type=click.Choice(["cumulative", "new"]), help="Of the counts. Left out, it is judged and shown."
    ),
    click.Option(
        ["--period-days"], metavar="N|since_last", help="What each new count covers, if the dates are uneven."
    ),
    click.Option(["--horizon-weeks"], type=int, help="[default: 4]"),
    click.Option(
        ["--delay-days"],
        type=float,
        help="From onset to a count: about 0 for cases, 5 for admissions and 20 for deaths. Left out, names decide.",
    ),
    click.Option(
        ["--earlier"], type=_FILE, multiple=True, help="The same file as it was published before. Repeatable."
    ),
]
_FLAGS = {
    "counts": _READING,
    "fit": [
        click.Option(["--population"], type=float),
        click.Option(["--target"], metavar="COLUMN", help="The counts to fit. Needless if there is one column."),
        click.Option(
            ["--kind"],
            type=click.Choice(["cumulative", "new", "level"]),
            help="Running totals, new counts, or those who are ill on each date. Left out, it is judged and shown.",
        ),
        click.Option(
            ["--period-days"], metavar="N|since_last", help="What each new count covers, if dates are uneven."
        ),
        click.Option(["--series"], help="What they count: cumulative_cases, D or I. Left out, it is judged and shown."),
        click.Option(["--model"], type=click.Choice(["sir", "seir"]), help="[default: seir for deaths, and else sir]"),
        click.Option(
            ["--free"], multiple=True, metavar="NAME=LOW:HIGH", help="Fit this within these bounds. Repeatable."
        ),
        click.Option(["--fix"], multiple=True, metavar="NAME=VALUE", help="Hold this at that value. Repeatable."),
        click.Option(
            ["--loss"],
            type=click.Choice(["negative_binomial", "poisson", "least_squares", "max_percent"]),
            help="[default without REQUEST: negative_binomial]",
        ),
        click.Option(["--mcmc"], is_flag=True, help="Also sample the posterior."),
        click.Option(["--find-changes"], is_flag=True, help="Let beta change, on days that are found from the counts."),
    ],
    "one_place": [
        click.Option(["--population"], type=float),
        click.Option(["--target"], metavar="COLUMN", help="The counts to forecast. Needless if there is one column."),
        click.Option(["--leading"], metavar="COLUMN", help="Counts that come before them, as cases do before deaths."),
        *_FORECASTING,
    ],
    "many_places": [
        click.Option(["--populations"], type=_FILE, help="A CSV file with each place's name and its population."),
        *_FORECASTING,
    ],
    "outlook": [
        click.Option(["--hub"], type=click.Choice(["flusight", "covid"]), help="Write a CSV that this hub accepts."),
        click.Option(["--target-name"], help="For the CSV."),
    ],
    "origins": [
        click.Option(["--first-origin"], metavar="DATE", help="[default: eight weeks into the data]"),
        click.Option(["--last-origin"], metavar="DATE", help="[default: a week before their end]"),
        click.Option(["--every-days"], type=int, help="[default: 7]"),
    ],
}
_LOCATION = click.Option(["--location"], help="For the CSV, such as a hub's code for the place.")


def _command(kind: Kind) -> click.Command:
    def run(**flags: Any) -> None:
        with importing():
            from fracepi_service.run_command import run_command

            if not flags["url"]:
                kind.module(".run")

        run_command(kind, flags)

    options = [option for group in kind.flags for option in _FLAGS[group]]
    options += [_LOCATION] if {"one_place", "outlook"} <= set(kind.flags) else []
    flags_suffice = bool({"fit", "one_place", "many_places"} & set(kind.flags))
    params = [click.Argument(["request"], type=_FILE, required=not flags_suffice), *_COMMON, *options]
    without = " It can be left out, with --data and the flags below." * flags_suffice
    details = f"REQUEST is a JSON file, as the API takes it.{without} The exit code is 0 only on success."
    name, summary = kind.verb.replace("_", "-"), kind.module().COMMAND_HELP
    return click.Command(name, callback=run, params=params, help=f"{summary}\n\n{details}")


COMMANDS = list(map(_command, KINDS.values()))
