"""Writes the outcome of a check as JUnit XML."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree


def write_junit(path: Path, suite: str, failures: Mapping[str, str | None]) -> None:
    """Write a test case for each name, with its failure message or None."""
    root = ElementTree.Element("testsuites")
    failed = sum(message is not None for message in failures.values())
    counts = {"tests": str(len(failures)), "failures": str(failed), "errors": "0"}
    cases = ElementTree.SubElement(root, "testsuite", counts, name=_legal(suite))
    for name, message in failures.items():
        case = ElementTree.SubElement(cases, "testcase", classname=_legal(suite), name=_legal(name))
        if message is not None:
            # Some servers show the message, and others only the body.
            ElementTree.SubElement(case, "failure", message=_legal(message)).text = _legal(message)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _legal(text: str) -> str:
    # XML cannot hold control characters, even escaped.
    return re.sub(r"[\x00-\x1f]", " ", text)
