"""The messages of proto/foam/v1, and the conversions that involve no connection."""

import pathlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory

from .._types import Array
from ..errors import FoamWarning, InvalidInput

Message = Any
CHUNK_BYTES = 1 << 20
# Where a keyword is not spelt as the setting and an equals sign.
_SPELLINGS = {"log_formula": "log=True", "is_signed": "signed=True", "tables": "data=",
              **{name: f"{name}=True" for name in ("nan_as_zero", "replace", "stochastic",
                                                   "unit_weights", "weighted")}}

# protoc's description of the .proto files. Loading it into a pool of its own works with any
# version of protobuf, and beside a program's own stubs.
_SCHEMA = (pathlib.Path(__file__).parents[1] / "schema.binpb").read_bytes()
_CLASSES = message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(_SCHEMA).file)
METHODS = _CLASSES["foam.v1.GetFoamRequest"].DESCRIPTOR.file.services_by_name["FoamService"].methods


def message_class(name: str) -> Any:
    return _CLASSES[f"foam.v1.{name}"]


def whole(name: str, value: float | None) -> int | None:
    """Lets counts be written 1e6."""
    if value is not None and not (0 <= value < 2**64 and value == int(value)):
        raise InvalidInput(f"{name} must be a whole number that is not negative, not {value!r}")
    return None if value is None else int(value)


class StreamOfCells(int):
    """The number of a stream that is the same for all seeds which give the foam's cells."""


def chunks_to_import(file: bytes, name: str | None, same_series: bool = False) -> Iterator[Message]:
    return (message_class("ImportFoamRequest")(name=name, data=file[at:at + CHUNK_BYTES],
                                               same_series=same_series)
            for at in range(0, len(file), CHUNK_BYTES))


def spelt(message: str, settings: Message) -> tuple[str, tuple[str, ...]]:
    """The message with Python's keywords where it names settings, and those keywords."""
    text, keywords = message.encode(), []
    for mention in reversed(settings.mentions):
        spelling = _SPELLINGS.get(mention.setting, f"{mention.setting}=")
        text = text[:mention.begin] + spelling.encode() + text[mention.end:]
        keywords.append(spelling.partition("=")[0])
    return text.decode(errors="replace"), tuple(dict.fromkeys(reversed(keywords)))


def doubts(warnings: Iterable[Message]) -> tuple[FoamWarning, ...]:
    return tuple(FoamWarning(each.code, *spelt(each.message, each.settings)) for each in warnings)


def to_dict(message: Message) -> dict[str, Any]:
    """Plain Python values, with enums by name and None for what is absent."""
    def plain(field: Any, value: Any) -> Any:
        if field.enum_type:
            return field.enum_type.values_by_number[value].name
        return to_dict(value) if field.message_type else value

    result: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            result[field.name] = {key: plain(field.message_type.fields_by_name["value"], value[key])
                                  for key in value}
        elif hasattr(value, "extend"):
            result[field.name] = [plain(field, item) for item in value]
        elif (field.message_type or field.containing_oneof) and not message.HasField(field.name):
            result[field.name] = None
        else:
            result[field.name] = plain(field, value)
    return result


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 0x80:
        value |= (data[at] & 0x7f) << shift
        at, shift = at + 1, shift + 7
    return value | data[at] << shift, at + 1


def parse_batch(data: bytes) -> tuple[Message, list[Array], Array | None]:
    """An EventBatch, with its columns and weights as views: protobuf would copy each twice."""
    arrays: dict[int, list[Array]] = {2: [], 3: []}  # By field number.
    rest = b""
    at = 0
    while at < len(data):
        start = at
        tag, at = _varint(data, at)
        if tag & 7 in (0, 2):
            number, at = _varint(data, at)
            size = number if tag & 7 == 2 else 0
        else:
            size = 8 if tag & 7 == 1 else 4
        if tag >> 3 in arrays:
            arrays[tag >> 3].append(np.frombuffer(data, "<f8", size // 8, at))
        else:
            rest += data[start:at + size]
        at += size
    return message_class("EventBatch").FromString(rest), arrays[2], next(iter(arrays[3]), None)
