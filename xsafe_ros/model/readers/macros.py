"""Expands xacro, with no need of a ROS installation to find packages."""

import threading
from collections.abc import Mapping
from pathlib import Path
from xml.dom import minidom
from xml.etree.ElementTree import Element

from xsafe_ros.errors import ModelError
from xsafe_ros.model.readers.files import Locator, plain_xml, read_xml_text

_LOCK = threading.Lock()  # xacro keeps its state in module globals


def uses_xacro(root: Element) -> bool:
    """Whether there is anything to expand. Plain URDFs often declare the namespace as well."""
    return any(
        "xacro" in element.tag.rpartition("}")[0]
        or any("$(find " in value for value in element.attrib.values())
        for element in root.iter()
    )


class _Arguments(dict[str, str]):
    """Notes the names that a file declares or reads."""

    def __init__(self, values: Mapping[str, str]) -> None:
        super().__init__(values)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def expand(
    text: str, path: Path | None, locator: Locator, args: Mapping[str, object]
) -> tuple[str, set[str]]:
    """The expansion of xacro text, whose includes start at `path`, and the arguments it knows."""
    try:
        import xacro
        from xacro import substitution_args
    except ImportError:
        raise ModelError("is a xacro file, and the xacro package is not installed") from None

    def parse(_: None, filename: str) -> minidom.Document:
        return minidom.parseString(read_xml_text(Path(filename)))

    def find(package: str) -> str:
        return str(locator.package(package))

    mappings = {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in args.items()}
    # xacro has no hooks. Its own reader expands entities, and its own lookup knows only ament.
    with _LOCK:
        evaluated = substitution_args._eval_dict
        saved = xacro.parse, substitution_args._eval_find, evaluated["find"]
        xacro.parse, substitution_args._eval_find, evaluated["find"] = parse, find, find
        try:
            xacro.init_stacks(str(path) if path else None)
            document = minidom.parseString(plain_xml(text))
            xacro.process_doc(document, mappings=(arguments := _Arguments(mappings)))
            return document.toxml(), arguments.asked
        except Exception as error:  # an expression in the file can raise anything
            cause = str(error).replace(f"{ModelError}: ", "").replace("\n", " ")
            raise ModelError(f"xacro failed: {cause}") from error
        finally:
            xacro.parse, substitution_args._eval_find, evaluated["find"] = saved
