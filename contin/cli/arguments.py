"""The grammar of the command line."""

import argparse
from typing import NoReturn

from contin.version import __version__

_EXAMPLES = """examples:
  contin critical holling-patches --vary d2
  contin trace holling-patches --vary d2=900:1100 --out results
  contin models holling-patches > mine.toml"""
_ALL = "list the unstable branches and their points too"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"contin: {message}. See '{self.prog} --help'.\n")


def _add_job_command(commands: "argparse._SubParsersAction[_Parser]", name: str, help: str) -> argparse.ArgumentParser:
    """Add a command that runs a job on a model, with the flags that all such commands share."""
    parser = commands.add_parser(name, help=help, description=help[0].upper() + help[1:] + ".", allow_abbrev=False)
    parser.add_argument(
        "model", metavar="MODEL", help="a model file, a bundled model's name, or a result to go on from"
    )
    changes = "change a parameter, or space.size=6, start.u=2, initial.u=[1.7,1.2], t=20, set=NAME; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help=changes)
    freeze = "drop this variable's equation, and make it a parameter; may be repeated"
    parser.add_argument("--freeze", action="append", default=[], metavar="NAME", help=freeze)
    start = "with a stored diagram: begin at point=3, or at branch=2,d2=1100; with stored states: at solution=2"
    parser.add_argument("--from", dest="start", metavar="PLACE", help=start)
    if name != "dispersion":
        parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, and keep what is done")
    parser.add_argument("--out", metavar="DIR", help="store the result in this folder")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
    return parser


def _add_vary_and_step_flags(parser: argparse.ArgumentParser, form: str, help: str) -> None:
    parser.add_argument("--vary", action="append", default=[], metavar=form, help=help)
    through = "if a name of [define] is varied, such as R0: the parameter to solve for"
    parser.add_argument("--through", action="append", metavar="NAME", help=through)
    group = parser.add_argument_group("for experts", "Steps are shares of each variable's size and of the range.")
    group.add_argument("--tolerance", type=float, metavar="X", help="of Newton's method (default 1e-10)")
    group.add_argument("--min-step", type=float, metavar="X", help="shortest step (default 1e-9)")
    group.add_argument("--max-step", type=float, metavar="X", help="longest step (default 0.05)")
    group.add_argument(
        "--max-steps", type=int, metavar="N", help="limit for each direction of a branch (default 20000)"
    )


def _add_within_flag(parser: argparse.ArgumentParser) -> None:
    within = "the bounds of a variable, in every patch (default: from the model's sizes); may be repeated"
    parser.add_argument("--within", action="append", default=[], metavar="NAME=LO:HI", help=within)


def _add_diagram_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how much of a diagram is explored and listed."""
    parser.add_argument("--at", action="append", default=[], metavar="NAME=V1,V2", help="list the solutions there")
    depth = "how many switches away from the first branch (default: no limit up to 50 unknowns, else 1)"
    parser.add_argument("--depth", type=int, metavar="N", help=depth)
    parser.add_argument("--cycles", action="store_true", help="follow periodic orbits from Hopf points")
    connected = "only what is connected to the start: seek no other stable states (implied by --depth and --from)"
    parser.add_argument("--connected", action="store_true", help=connected)
    parser.add_argument("--search", action="store_true", help="look for unstable branches that meet no other, too")
    _add_within_flag(parser)
    parser.add_argument("--positive", action="store_true", help="leave out parts where a population is negative")
    parser.add_argument("--max-branches", type=int, metavar="N", help="budget of symmetric families (default 200)")
    parser.add_argument(
        "--budget", type=float, metavar="X", help="of work, where 1 is up to about a minute (default 1)"
    )
    parser.add_argument("--all", action="store_true", help=_ALL)


def _add_viewing_command(
    commands: "argparse._SubParsersAction[_Parser]", name: str, help: str
) -> argparse.ArgumentParser:
    """Add a command that writes a file from a stored result."""
    parser = commands.add_parser(name, help=help, description=help[0].upper() + help[1:] + ".", allow_abbrev=False)
    parser.add_argument("folder", metavar="DIR", help="a folder that --out wrote")
    parser.add_argument("--out", metavar="FILE", help="the file to write (default: one in DIR)")
    return parser


def _add_style_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how any picture looks."""
    group = parser.add_argument_group("the look of any picture")
    group.add_argument("--size", metavar="SIZE", help="for print: column, page, or centimetres such as 12 or 8.5x6")
    group.add_argument("--font-size", type=float, metavar="POINTS", help="of the type (default: 8 with --size)")
    group.add_argument("--title", metavar="TEXT", help="in place of the model's; '' for none")
    for axis in "xy":
        group.add_argument(f"--{axis}label", metavar="TEXT", help=f"the label of the {axis} axis")
    group.add_argument("--legend", metavar="PLACE", help="right, below, inside, a corner such as upper-left, or none")
    group.add_argument("--colours", metavar="C1,C2", help="names or codes, used in the order of the legend")
    group.add_argument("--math", action="store_true", help="set text between dollar signs as mathematics")


def parser() -> argparse.ArgumentParser:
    """Build the parser for all commands.

    A job's numerical options have no defaults here. One that is not given stays None, and is not passed on, so the
    Python interface's own default applies.
    """
    top = _Parser(
        prog="contin",
        description="Where does a state lose stability, and what appears instead?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"contin {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    trace = _add_job_command(commands, "trace", "the whole diagram over the range of one parameter")
    _add_vary_and_step_flags(trace, "NAME=LO:HI", "the parameter and its range")
    _add_diagram_flags(trace)
    trace.add_argument("--prove", action="store_true", help="add every equilibrium, and prove that there is no other")

    critical = _add_job_command(commands, "critical", "the nearest change of stability on each side of the start")
    _add_vary_and_step_flags(critical, "NAME[=LO:HI]", "the parameter; without a range, a millionfold each way")

    for job in (trace, critical):
        job.add_argument("--sensitivity", action="store_true", help="how each point moves with every other parameter")

    curve = _add_job_command(commands, "curve", "curves of special points in two parameters")
    _add_vary_and_step_flags(curve, "NAME=LO:HI", "given twice: the parameter to trace in, and then the second")
    _add_diagram_flags(curve)

    sweep = _add_job_command(commands, "sweep", "critical, or a simulation, on a grid of parameters, in parallel")
    _add_vary_and_step_flags(sweep, "NAME[=LO:HI]", "the parameter whose critical value is wanted")
    sweep.add_argument("--over", action="append", required=True, metavar="NAME=LO:HI:N", help="an axis of the grid")
    sweep.add_argument("--until", metavar="T", help="in place of --vary: simulate each grid point up to this time")
    sweep.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    _add_job_command(commands, "dispersion", "the growth rate of every spatial mode of the uniform state")

    states = _add_job_command(commands, "states", "every equilibrium, with proof, and every attractor that is reached")
    _add_within_flag(states)
    states.add_argument("--samples", type=int, metavar="N", help="starts to simulate (default: 20 to 400, by the cost)")
    states.add_argument("--seed", type=int, metavar="S", help="of the random starts (default 0)")

    simulate = _add_job_command(commands, "simulate", "time integration, and what it settles on")
    simulate.add_argument("--until", metavar="T", help="the time at which to stop (default: the model file's)")
    ramp = "move a parameter on straight lines through these values, and report where the state jumps"
    simulate.add_argument("--ramp", metavar="NAME=V1:V2[:V3...]", help=ramp)
    simulate.add_argument("--tolerance", type=float, metavar="X", help="of a step (default 1e-8; 1e-6 if large)")

    plot = _add_viewing_command(commands, "plot", "a picture of a stored result, as PNG, SVG or PDF")
    plot.add_argument("--y", metavar="EXPRESSION", help="what to show, such as 'u[1] - u[2]', 'max(u)' or period")
    plot.add_argument("--x", metavar="EXPRESSION", help="what to show it against")
    view = plot.add_mutually_exclusive_group()
    view.add_argument("--graph", action="store_true", help="draw the branch graph")
    view.add_argument("--point", type=int, metavar="ID", help="draw the state at this special point")
    view.add_argument("--at", metavar="NAME=VALUE", help="draw a solution at this value")
    branch = "with --at: the solution's branch (default: a stable one). Otherwise the branches to draw"
    plot.add_argument("--branch", metavar="ID,ID", help=branch)
    plot.add_argument("--phase", action="store_true", help="with --at: the phase plane of two variables")
    which = "stability (the default), all, none, or types and ids of points, such as hopf,3"
    plot.add_argument("--markers", metavar="WHICH", help=f"the points to mark: {which}")
    plot.add_argument("--labels", metavar="WHICH", help="the points to label, chosen likewise")
    for axis in "xy":
        plot.add_argument(f"--{axis}lim", metavar="LO:HI", help=f"the limits of the {axis} axis")
    plot.add_argument("--log", choices=("x", "y", "xy", "none"), help="the logarithmic axes (default: as suits)")
    plot.add_argument("--iterates", action="store_true", help="the orbit diagram, behind the branches")
    plot.add_argument("--sensitivity", action="store_true", help="the elasticities of a point, or of that of --point")

    views = ("series", "phase", "space-time", "snapshot", "animation", "ramp")
    view.add_argument("--view", choices=views, help="of a simulation; --y then names a variable")
    plot.add_argument("--time", type=float, metavar="T", help="of a simulation's snapshot (default: its end)")
    _add_style_flags(plot)

    export = _add_viewing_command(commands, "export", "a stored result as data for other programs")
    export.add_argument(
        "--format",
        choices=("csv", "excel", "xlsx", "json", "graphml", "npz", "mat", "auto"),
        help="default: by --out, or csv. excel is CSV that Excel reads as Unicode",
    )

    long = "a long table: a row for each special point, for each step and patch, or for each time and patch"
    export.add_argument("--table", choices=("points", "states", "orbits"), help=long)
    add = "a defined name or an expression, as one more column; may be repeated"
    export.add_argument("--add", action="append", default=[], metavar="EXPRESSION", help=add)
    _add_viewing_command(commands, "report", "a stored diagram as an interactive web page")

    show = commands.add_parser("show", help="the tables of a stored result", allow_abbrev=False)
    show.add_argument("folder", metavar="DIR", help="a folder that --out wrote")
    show.add_argument("--all", action="store_true", help=_ALL)

    commands.add_parser("compile", help="compile the whole engine ahead, as for an image or a cluster")

    models = commands.add_parser("models", help="list the bundled models, or print one to copy and edit")
    models.add_argument("model", nargs="?", metavar="NAME", help="a bundled model, or a file to print as TOML")
    return top
