"""Typeset equations as MathML while building, so that a page needs no script for them."""

from __future__ import annotations

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def _mathml(node: nodes.Element, display: str) -> str:
    # Browsers space a bar as a relation unless it is one of a pair, and crowd a sign between texts.
    latex = re.sub(r"(?:\\left)?\\lvert", r"\\left|", node.astext().strip())
    latex = re.sub(r"(?:\\right)?\\rvert", r"\\right|", latex)
    mathml = convert(latex, display=display)
    mathml = re.sub("<mtext>(.*?)</mtext>", r'<mi mathvariant="normal">\1</mi>', mathml)
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):  # the converter passes these through
        logger.warning("cannot typeset %s", ", ".join(unknown), location=node)
    return mathml


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{_mathml(node, "block")}</div>\n')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
