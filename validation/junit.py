"""Verdicts as JUnit XML, which CI services display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from locust_bench.formatting import printable
from locust_bench.validation.findings import Verdict


def junit_xml(verdicts: Sequence[Verdict]) -> str:
    root = ElementTree.Element("testsuites", name="locust-bench")
    for verdict in verdicts:
        name = f"{verdict.model}.{verdict.label}.{verdict.dtype}"
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=name,
            tests=str(len(verdict.checks)),
            failures=str(len(verdict.failures)),
            skipped=str(sum(check.status == "skip" for check in verdict.checks)),
        )
        for check in verdict.checks:
            case = ElementTree.SubElement(
                suite, "testcase", classname=f"{name}.{check.kind}", name=check.name
            )
            if check.status == "note":  # JUnit has no such status, so it passes with output
                ElementTree.SubElement(case, "system-out").text = f"Note: {check.explanation}"
            elif check.status != "pass":
                tag = "failure" if check.status == "fail" else "skipped"
                element = ElementTree.SubElement(case, tag, message=check.explanation)
                element.text = "\n".join(map(printable, check.cause))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
