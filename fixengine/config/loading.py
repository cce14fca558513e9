"""Reads the configuration file, and says on which line it is wrong."""

from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from fixengine.config.sections import EVERY_INSTRUMENT, UNSET, Config
from fixengine.config.textfile import FileError
from fixengine.config.value_faults import explain_value
from fixengine.config.warnings import warnings_about
from fixengine.config.yamlfile import KeyPath, YamlFile
from fixengine.settings import SettingError


def load_config(path: Path, *, secrets_needed: bool = True, warn: Callable[[str], object] | None = None) -> Config:
    """Read and check the file, or raise a `FileError`. A command that only reads the store needs no secrets.

    `warn` is told of each thing that is valid, but may not be what was meant.
    """

    def stand_in(name: str, at: KeyPath) -> str | None:
        is_secret = bool(at) and at[-1] in ("secret", "secret_key", "key") and at[0] in ("venues", "clients")
        return UNSET + name if is_secret and not secrets_needed else None

    file = YamlFile(path, stand_in)
    try:
        config = Config.model_validate(file.value, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise explain(file, error) from None
    if warn is not None:
        for warning in warnings_about(config, file):
            warn(warning)
    return config


def explain(file: YamlFile, error: ValidationError) -> FileError:
    first = error.errors(include_url=False)[0]
    at = tuple(str(part) for part in first["loc"] if part not in ("[key]", EVERY_INSTRUMENT))
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return file.error((*at, *cause.path), str(cause))
    if first["type"] == "missing":
        return file.error(at, "this key is required")
    return file.error(at, "it has no value" if first["input"] == {} else explain_value(first))
