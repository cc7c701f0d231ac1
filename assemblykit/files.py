"""Reading models, and writing files so that nothing is lost."""

import codecs
import csv
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from assemblykit.registry import kind_named
from simkit.errors import ModelError, quoted, unknown
from simkit.model import Model, changed

FilePath = str | os.PathLike[str]
Source = Model | Mapping[str, Any] | FilePath

MAX_FILE_BYTES = 20_000_000
EXAMPLES = Path(__file__).parent / "examples"


def examples() -> dict[str, str]:
    """The text of each bundled model, by name."""
    return {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLES.glob("*.toml"))}


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any ModelError with the name of the file, if `source` is one."""
    try:
        yield
    except ModelError as error:
        if not isinstance(source, str | os.PathLike) or str(error).startswith(f"{source}: "):
            raise
        raise ModelError(f"{source}: {error}") from None


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Model:
    """A model from a TOML file, an example's name or a dict. `changes` are as for `Model.replace`."""
    if isinstance(source, Model):
        return source.replace(changes) if changes else source
    with naming(source):
        if not isinstance(source, Mapping | str | os.PathLike):
            raise ModelError(f"a model is a file, an example's name or a dict, not {quoted(source)}")
        tables = changed(source if isinstance(source, Mapping) else _parsed(_read(source)), changes or {})
        return kind_named(tables.get("kind")).model.from_dict(tables)


def _read(path: FilePath) -> str:
    if not os.path.isfile(path) and str(path) in (bundled := examples()):
        return bundled[str(path)]
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (FileNotFoundError, ValueError):
        raise ModelError(f"no such file, and {unknown('example', str(path), examples())}") from None
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ModelError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return re.sub(r"\r\n?", "\n", _decoded(data))


def _decoded(data: bytes) -> str:
    """Text as Notepad and other editors save it."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ModelError("is not text in a known encoding; save it as UTF-8")


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError("its brackets are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hints = {
            "[\u2018\u2019\u201c\u201d]": "use straight quotes",
            "[\xa0\u200b\u202f]": "replace the non-breaking space with a plain one",
            r"=\s*-?\d+,\d": "write decimals with a point",
            r"=\s*(?!true|false)[A-Za-z]": "put text in quotes",
        }
        hint = next((f"; {fix}" for pattern, fix in hints.items() if re.search(pattern, line)), "")
        raise ModelError(f"is not valid TOML: {error}{f', in {quoted(line.strip())}' if line else ''}{hint}") from None


def model_text(model: Model) -> str:
    """The model as TOML, laid out as the examples are."""
    import tomlkit

    def inline(value: Any) -> Any:
        if isinstance(value, dict):
            table = tomlkit.inline_table()
            table.update({key: inline(item) for key, item in value.items()})
            return table
        if isinstance(value, list):
            items = tomlkit.array()
            items.extend(map(inline, value))
            return items
        if not isinstance(value, str | int | float):
            raise ModelError("a scipy.stats distribution cannot be saved in a file; use a named dist in its place")
        return value

    def laid_out(key: str, value: Any) -> Any:
        if not isinstance(value, dict) or isinstance(value.get("dist"), str):
            return inline(value)
        if key in Model.model_fields:
            return {name: inline(entry) for name, entry in value.items()}
        return {
            name: {field: inline(item) for field, item in entry.items()} if isinstance(entry, dict) else inline(entry)
            for name, entry in value.items()
        }

    return tomlkit.dumps({key: laid_out(key, value) for key, value in model.to_dict().items()})


def save(model: Model, path: FilePath) -> None:
    """Write the model as a TOML file, which `load` reads back as an equal model."""
    text = model_text(model)
    with writing(path) as file:
        file.write(text)


def save_records(records: Iterable[Mapping[str, object]], path: FilePath) -> None:
    """Write CSV in which a name such as =1+1 stays text in a spreadsheet."""
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, record in enumerate(records):
            if number == 0:
                writer.writerow(record)
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
                for cell in record.values()
            )


def check_writable(path: FilePath) -> None:
    """Refuse a path now, and not after the long work whose result it is for."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ModelError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise ModelError(f"cannot write {path}: it is a folder or a device; name a file")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise ModelError(f"cannot write {path}: permission denied")


@contextmanager
def writing(path: FilePath) -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is whole."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
