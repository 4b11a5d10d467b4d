"""`models`: the driven systems that are installed here."""

import click

from shearsweep_service.cli.printing import remark, say, say_facts


@click.command()
def models() -> None:
    """List the models that are installed here.

    `shearsweep run --model NAME --help` shows the parameters of one.
    """
    from shearsweep.models import registry

    for name, model in registry.installed().items():
        observables = [observable.name for observable in model.observables(model.parameters())]
        say(f"{name}: {registry.description_of(model)}")
        say_facts(
            {
                "  --pe is": model.drive,
                "  parameters": ", ".join(model.parameters.model_fields),
                "  observables": ", ".join(observables),
            }
        )
    for cause in registry.broken().values():
        remark(f"Warning: {cause}")
