"""The options that the service's commands and the local ones share."""

from typing import Annotated, Any

import typer


def flag(name: str, description: str, **options: Any) -> Any:
    """An option that an environment variable can set too."""
    variable = f"BONDBRIDGE_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=description, **options)


Threads = Annotated[int | None, flag("threads", "Threads for a simulation.", min=1, show_default="all cores")]
