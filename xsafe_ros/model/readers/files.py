"""Reads robot descriptions from the local disk: bounded in size, and with no XML entities."""

import codecs
import math
import os
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from xsafe_ros.errors import ModelError
from xsafe_ros.model.readers.packages import find_package
from xsafe_ros.model.resources import PACKAGE, data_path

MAX_XML_BYTES = 16 * 2**20
MAX_MESH_BYTES = 256 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():  # also keeps out pipes and devices, which may never end
            raise ModelError(f"'{path}' is not a file")
        if path.stat().st_size > limit:
            raise ModelError(f"'{path}' is larger than the limit of {limit // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read '{path}': {error.strerror}") from None


def decode(data: bytes, errors: str = "strict") -> str:
    """Text in the encoding that a byte-order mark or an XML declaration names, else UTF-8."""
    declared = _DECLARED_ENCODING.match(data)
    fallback = declared[1].decode() if declared else "utf-8"
    if fallback.lower().startswith(("utf-16", "utf-32")):  # then it would not have matched
        fallback = "utf-8"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), fallback)
    try:
        return data.decode(encoding, errors)
    except (UnicodeError, LookupError) as error:
        raise ModelError(f"cannot be read as {encoding} ({error}); save it as UTF-8") from None


def plain_xml(text: str) -> str:
    """XML text without its declaration, and certain to define no entity."""
    if "<!ENTITY" in text:
        raise ModelError("declares an XML entity, and those are never expanded")
    # Parsers refuse a declaration after a blank line, and would act on its encoding again.
    return re.sub(r"\A\ufeff?(\s*)(<\?xml\s[^>]*\?>)?", r"\1", text)


def read_xml_text(path: Path) -> str:
    data = read_bytes(path, MAX_XML_BYTES)
    try:
        return plain_xml(decode(data))
    except ModelError as error:
        raise ModelError(f"'{path}' {error}") from None


def parse_xml(text: str) -> Element:
    """The root of XML text, with the default namespace taken off every tag."""
    if len(text) > MAX_XML_BYTES:
        raise ModelError(f"is larger than the limit of {MAX_XML_BYTES // 2**20} MiB")
    try:
        root = ElementTree.fromstring(plain_xml(text))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise ModelError(f"is not well-formed XML: {error}") from None
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    return root


def attribute(element: Element, name: str) -> str:
    value = element.get(name, "").strip()
    if not value:
        raise ModelError(f"<{element.tag}> needs the attribute '{name}'")
    return value


def numbers(element: Element, name: str, count: int, default: str | None = None) -> np.ndarray:
    """An attribute as `count` finite numbers."""
    text = attribute(element, name) if default is None else element.get(name, default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        wanted = f"{count} finite numbers" if count > 1 else "a finite number"
        raise ModelError(f'<{element.tag} {name}="{text}"> must be {wanted}')
    return np.array(values)


def number(element: Element, name: str, default: str | None = None) -> float:
    return float(numbers(element, name, 1, default)[0])


class Locator:
    """Turns the URIs of a description into local paths."""

    def __init__(self, folder: Path, package_paths: Sequence[str | PathLike[str]] = ()) -> None:
        """`folder` is where relative paths start; it and its parents are searched for packages."""
        if isinstance(package_paths, str | PathLike):
            package_paths = [package_paths]
        self.folder = folder.absolute()
        self._package_paths = [Path(path).expanduser().absolute() for path in package_paths]
        self._packages: dict[str, Path] = {}

    def file(self, uri: str) -> Path:
        scheme, separator, rest = uri.partition("://")
        if not separator:
            folder, rest = self.folder, os.path.expanduser(uri)
        elif scheme.lower() == "file":
            folder, rest = self.folder, re.sub(r"^(localhost)?/+", "/", rest)
        elif scheme.lower() in ("package", "model"):
            name, _, rest = rest.lstrip("/").partition("/")
            folder, rest = self.package(name), rest.lstrip("/")
        else:
            raise ModelError(f"'{uri}' is no local file: use package://, file:// or a path")
        for spelling in (rest, unquote(rest), rest.replace("\\", "/")):
            if os.path.isfile(folder / spelling):
                return folder / spelling
        raise ModelError(f"cannot find '{uri}': there is no file '{folder / rest}'")

    def package(self, name: str) -> Path:
        if name == PACKAGE:
            return data_path("urdf").parent
        if name not in self._packages:
            found = find_package(name, self.folder, self._package_paths)
            if found is None:
                raise ModelError(f"cannot find package '{name}'; add its folder to package_paths")
            self._packages[name] = found
        return self._packages[name]
