"""The part of Sparkplug B's protobuf schema that carries numbers. Other fields are skipped as unknown."""

from __future__ import annotations

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

# The schema is built at import, since generated code is tied to one release of the protobuf runtime.
_MESSAGES = {
    "Payload": "uint64 timestamp 1, Metric* metrics 2, uint64 seq 3, string uuid 4, bytes body 5",
    "Metric": (
        "string name 1, uint64 alias 2, uint64 timestamp 3, uint32 datatype 4, bool is_historical 5, bool is_null 7, "
        "PropertySet properties 9, uint32 int_value 10, uint64 long_value 11, float float_value 12, "
        "double double_value 13, bool boolean_value 14, string string_value 15, Template template_value 18"
    ),
    "Template": "Metric* metrics 2, bool is_definition 5",
    "PropertySet": "string* keys 1, PropertyValue* values 2",
    "PropertyValue": "bool is_null 2, uint32 int_value 3, string string_value 8",
}


def _payload_class() -> Any:
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for kind, field_name, number in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if kind.endswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=field_name, number=int(number), label=label)
            kind = kind.rstrip("*")
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()
