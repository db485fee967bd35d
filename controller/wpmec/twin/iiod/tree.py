"""IIO devices and channels, and the XML that describes them to a client."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

from wpmec.twin.iiod.attributes import Attribute

# libiio validates the XML, so it needs a grammar: each element's children and attributes.
_GRAMMAR = {
    "context": ("(context-attribute | device)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel | attribute | debug-attribute)*", "id name"),
    "channel": ("(scan-element | attribute)*", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


@dataclass(frozen=True)
class Channel:
    id: str
    output: bool
    attributes: Mapping[str, Attribute]
    name: str | None = None
    # Set on the channels that stream. They come first, in the order of their samples.
    sample_format: str | None = None


@dataclass(frozen=True)
class Device:
    name: str
    channels: Sequence[Channel]
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    debug_attributes: Mapping[str, Attribute] = field(default_factory=dict)


def describe(devices: Mapping[str, Device], context_attributes: Mapping[str, str]) -> bytes:
    """The answer to PRINT, for devices by their ids."""
    context = Element("context", name="local", description="wpmec's simulated lab")
    for name, value in context_attributes.items():
        SubElement(context, "context-attribute", name=name, value=value)
    for device_id, device in devices.items():
        parent = SubElement(context, "device", id=device_id, name=device.name)
        for index, channel in enumerate(device.channels):
            _describe_channel(parent, index, channel)
        for name in device.attributes:
            SubElement(parent, "attribute", name=name)
        for name in device.debug_attributes:
            SubElement(parent, "debug-attribute", name=name)
    grammar = "".join(
        f"<!ELEMENT {tag} {children}>"
        + "".join(f"<!ATTLIST {tag} {name} CDATA #IMPLIED>" for name in names.split())
        for tag, (children, names) in _GRAMMAR.items()
    )
    header = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>'
    return (header + tostring(context, encoding="unicode")).encode()


def _describe_channel(parent: Element, index: int, channel: Channel) -> None:
    side = "output" if channel.output else "input"
    element = SubElement(parent, "channel", id=channel.id, type=side)
    if channel.name:
        element.set("name", channel.name)
    if channel.sample_format:
        SubElement(element, "scan-element", index=str(index), format=channel.sample_format)
    for name in channel.attributes:
        SubElement(element, "attribute", name=name)
