"""What SBML has no place for, as the attributes of one element in an annotation."""

from typing import Any
from xml.sax.saxutils import quoteattr

NAMESPACE = "urn:rabc:sbml:1"


def annotate(element: Any, **facts: str | None) -> None:
    listed = "".join(f" {key}={quoteattr(value)}" for key, value in facts.items() if value)
    element.setAnnotation(f'<annotation><rabc:spec xmlns:rabc="{NAMESPACE}"{listed}/></annotation>')


def facts_of(element: Any) -> dict[str, str]:
    annotation = element.getAnnotation()
    for index in range(annotation.getNumChildren() if annotation else 0):
        node = annotation.getChild(index)
        if node.getURI() == NAMESPACE:
            positions = range(node.getAttributesLength())
            return {node.getAttrName(k): node.getAttrValue(k) for k in positions}
    return {}
