"""Commands about the allocation problem alone, with no bench."""

from typing import Annotated

import typer

from wpmec.allocation import METHODS, SCHEMES
from wpmec.errors import WpmecError
from wpmec_tools.cli.options import Json
from wpmec_tools.console import print_json

commands = typer.Typer()


@commands.command(epilog="Example: wpmec solve problem.json --scheme isotropic --json")
def solve(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="One problem, or JSON Lines. - is standard input.")
    ],
    scheme: Annotated[str, typer.Option(metavar="S", help=", ".join(SCHEMES))] = "joint",
    method: Annotated[str, typer.Option(metavar="M", help=", ".join(METHODS))] = "fast",
    json: Json = False,
) -> None:
    """Find the cheapest way to finish every user's task."""
    from wpmec.allocation.engine import NUMPY, load_engine
    from wpmec.allocation.solver import Solver
    from wpmec_tools.problem_file import read_problems
    from wpmec_tools.views.answer import show_answer

    problems = read_problems(file)
    # Loading the compiled solver takes as long as NumPy does for a few hundred problems.
    engine = load_engine(may_compile=False) if len(problems) > 300 else NUMPY
    solver = Solver(scheme, method, engine)
    for place, problem in problems:
        try:
            answer = solver(problem)
        except WpmecError as error:
            raise type(error)(f"{place}: {error}") from None
        if json:
            print_json(answer.to_dict())
        else:
            show_answer(answer, place)
