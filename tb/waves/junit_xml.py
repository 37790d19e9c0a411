"""Reports as JUnit XML: a suite for each file, and a case for each rule."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from myogate.tb.waves.results import FAILED, PASSED, Report, Result

NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit(reports: Sequence[Report]) -> str:
    """A rule that was unresolved, or had nothing to check, is a skipped case."""
    everything = [result for report in reports for result in report.results]
    root = ElementTree.Element("testsuites", _counts(everything), name="myogate check-waves")
    for report in reports:
        suite = ElementTree.SubElement(
            root, "testsuite", _counts(report.results), name=report.name, file=str(report.path)
        )
        for result in report.results:
            case = ElementTree.SubElement(suite, "testcase", classname=report.name, name=result.rule)
            if result.status == FAILED:
                failure = ElementTree.SubElement(case, "failure", message=str(result.failures[0]))
                failure.text = "\n".join([*map(str, result.failures), f"failed: {result.detail}"])
            elif result.status == PASSED:
                ElementTree.SubElement(case, "system-out").text = result.detail
            else:
                ElementTree.SubElement(case, "skipped", message=f"{result.status}: {result.detail}")
    ElementTree.indent(root)
    text = NOT_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _counts(results: Sequence[Result]) -> dict[str, str]:
    failed, passed = (sum(result.status == status for result in results) for status in (FAILED, PASSED))
    skipped = len(results) - failed - passed
    return {"tests": str(len(results)), "failures": str(failed), "errors": "0", "skipped": str(skipped)}
