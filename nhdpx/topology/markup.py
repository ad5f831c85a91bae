"""Builds SVG and HTML as element trees, so that text from outside cannot become markup."""

from xml.etree.ElementTree import Element


def element(tag: str, *content: Element | str, **attributes: str | float) -> Element:
    """An attribute's underscores become hyphens, but for a last one, as in `class_`."""
    made = Element(tag)
    for name, value in attributes.items():
        if value != "":
            text = value if isinstance(value, str) else f"{round(value, 2):g}"
            made.set(name.rstrip("_").replace("_", "-"), text)
    for part in content:
        if isinstance(part, Element):
            made.append(part)
        elif len(made):
            made[-1].tail = (made[-1].tail or "") + part
        else:
            made.text = (made.text or "") + part
    return made
