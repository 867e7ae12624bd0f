from docutils import nodes

from tools.extensions.line_breaks import attach_punctuation


def test_a_comma_joins_its_formula_and_no_text_changes():
    paragraph = nodes.paragraph()
    paragraph += [nodes.literal(text="a"), nodes.Text(", and ")]
    paragraph += [nodes.math(text="x"), nodes.Text(", and ")]
    paragraph += [nodes.math(text="y"), nodes.Text(" end.")]
    attach_punctuation(None, paragraph, "page")
    assert paragraph.astext() == "a, and x, and y end."
    joined = [node.astext() for node in paragraph.findall(nodes.inline)]
    assert joined == ["x,"]
