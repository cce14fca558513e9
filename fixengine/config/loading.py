"""Reads the configuration file, and says on which line it is wrong."""

import os
from pathlib import Path

from pydantic import ValidationError

from fixengine.config.sections import EVERY_INSTRUMENT, UNSET, Config
from fixengine.config.textfile import FileError
from fixengine.config.yamlfile import KeyPath, YamlFile
from fixengine.settings import SettingError


def load_config(path: Path, *, secrets_needed: bool = True) -> Config:
    """Read and check the file, or raise a `FileError`. A command that only reads the store needs no secrets."""

    def variable(name: str, at: KeyPath) -> str | None:
        is_secret = bool(at) and at[-1] in ("secret", "secret_key", "key") and at[0] in ("venues", "clients")
        return os.environ.get(name, UNSET + name if is_secret and not secrets_needed else None)

    file = YamlFile(path, variable)
    try:
        return Config.model_validate(file.value, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise _explain(file, error) from None


def _explain(file: YamlFile, error: ValidationError) -> FileError:
    first = error.errors(include_url=False)[0]
    at = tuple(str(part) for part in first["loc"] if part not in ("[key]", EVERY_INSTRUMENT))
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return file.error((*at, *cause.path), str(cause))
    if first["type"] == "missing":
        return file.error(at, "this key is required")
    if first["input"] == {}:
        return file.error(at, "it has no value")
    if first["type"] in ("model_type", "dict_type"):
        return file.error(at, "expected keys and values, as in `key: value`")
    return file.error(at, str(cause) if cause else first["msg"].replace("Input should", "it should"))
