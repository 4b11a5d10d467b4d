"""The `shearsweep` command. Each subcommand imports what is heavy only when it runs."""

import io
import sys
from typing import Any

import click

from shearsweep import __version__
from shearsweep_service.cli.commands import analyze, draw, models, run, serve, status, submit, token
from shearsweep_service.cli.exits import CommandError, Exit
from shearsweep_service.cli.printing import remark
from shearsweep_service.refusals import InvalidError, OverLimitError, RefusalError, StartupError
from shearsweep_worker.runtime.tuning import collect_seldom

__all__ = ["main"]

_EPILOG = """\b
A first shear-thinning curve, with no server:
  shearsweep run --pe 4,10,19 --out thinning.nc

\b
Exit status: 0 success, 1 the work failed, 2 bad command or input,
3 no service answers, 4 the service refuses, 5 not finished, 130 Ctrl-C.
"""


class _Program(click.Group):
    """Sees to it that what goes wrong around a command ends in one line and an exit status."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        collect_seldom()
        if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack κ or Å
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            remark(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]))
            ctx.exit(Exit.INTERRUPTED)
        except BrokenPipeError:
            raise  # as under `| head`, which click ends quietly
        except (InvalidError, OverLimitError) as error:
            raise CommandError(error) from None
        except (RefusalError, StartupError, OSError) as error:
            raise CommandError(error, Exit.FAILED) from None


@click.group(
    cls=_Program,
    epilog=_EPILOG,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, message="shearsweep %(version)s")
def main() -> None:
    """Predict the steady-state distribution of a driven system from the work done on it."""


for command in (
    *(run.run, models.models, analyze.analyze, analyze.inspect, draw.draw),
    *(submit.submit, submit.fetch, status.status, status.label, status.usage),
    *(status.cancel, status.resume, status.delete, status.methods),
    *(serve.serve, serve.worker, serve.cluster_key, token.token),
):
    main.add_command(command)
