from typing import Annotated

from locust_bench.cli.options import Json, model_argument
from locust_bench.cli.printing import perform


def models(
    name: Annotated[str | None, model_argument("[MODEL]")] = None, json: Json = None
) -> None:
    """List the models, or one model's parameters and presets."""
    perform("models", locals())
