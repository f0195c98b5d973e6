"""The documentation site, and the docstrings that its reference is made from."""

import html
import inspect
import re
import subprocess
import sys
from importlib import import_module
from urllib.parse import unquote

import attrs
import pytest

import gridtariff as gt
from grids import ROOT
from gridtariff import hookspecs

MODULES = ["gridtariff", "gridtariff.grid", "gridtariff.dispatch", "gridtariff.testing"]
NAMES = [(module, name) for module in MODULES for name in import_module(module).__all__]
NAMES += [(hookspecs.__name__, name) for name in dir(hookspecs) if name.startswith("gridtariff_")]
METHODS = sorted(ROOT.glob("docs/methods/*.md"))
# These still lack a docstring. Add none.


def test_every_public_name_method_and_property_has_a_docstring(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/site")
    api = import_module("public_api")
    entries = [entry for module in api.MODULES for entry in api.exported(module)]
    assert sorted(entry.name for entry in entries) == sorted(name for _, name in NAMES)
    entries += api.unexported()
    missing = {entry.name for entry in entries if not entry.doc} | {
        f"{entry.name}.{member.name}"
        for entry in entries
        for member in entry.members
        if member.kind != "attribute" and not member.doc
    }
    assert sorted(missing) == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its folder, built as `make site` does."""
    pytest.importorskip("sphinx")
    out = tmp_path_factory.mktemp("site")
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning"]
    done = subprocess.run(
        [*sphinx, "--conf-dir", ROOT / "docs/site", ROOT, out], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return out


@pytest.fixture(scope="module")
def reference(site):
    return "".join(page.read_text("utf-8") for page in site.glob("docs/reference/*.html"))


def plain(markup):
    return html.unescape(re.sub("<[^>]+>", "", markup))


def signature(reference, name):
    found = re.search(rf'<dt [^>]*id="{re.escape(name)}">(.*?)</dt>', reference, re.DOTALL)
    assert found, f"{name} has no entry"
    return plain(found[1])


@pytest.mark.slow
def test_each_public_name_has_an_entry_with_its_signature(reference):
    for module, name in NAMES:
        thing, shown = (
            getattr(import_module(module), name),
            signature(reference, f"{module}.{name}"),
        )
        if inspect.isfunction(thing):
            parameters = ".*".join(rf"\b{p}:" for p in inspect.signature(thing).parameters)
            assert re.search(rf"{name}\(.*{parameters}.*\) → ", shown, re.DOTALL), shown
        elif inspect.isclass(thing) and attrs.has(thing):
            fields = [field.name for field in attrs.fields(thing) if field.name[0] != "_"]
            for field in fields:
                assert f"{field}: " in signature(reference, f"{module}.{name}.{field}")
            if len(fields) == len(attrs.fields(thing)):
                assert set(inspect.signature(thing).parameters) <= set(re.findall(r"\w+", shown))


@pytest.mark.slow
def test_the_reference_has_what_users_meet_and_nothing_private(reference):
    assert "selection: Selection" in signature(reference, "gridtariff.Branches.select")
    assert "FloatArray" in signature(reference, "gridtariff.Case.billed_mw")
    assert "at_bus" in signature(reference, "Users.pick")
    assert "Description" in signature(reference, "Description")
    assert "writers" not in signature(reference, "gridtariff.Results")
    assert not re.findall(r'id="gridtariff[\w.]*\._[a-z]\w*"', reference)
    text = plain(reference)
    assert gt.Branches.columns()["x_pu"].help in text
    assert attrs.fields(gt.grid.MarginalCost).ramp.metadata["help"] in text
    assert "`" not in text


@pytest.mark.slow
@pytest.mark.parametrize("source", METHODS, ids=lambda source: source.stem)
def test_equations_are_typeset(site, source):
    page = (site / f"docs/methods/{source.stem}.html").read_text("utf-8")
    displays = source.read_text("utf-8").count("$$") // 2
    assert len(re.findall('<math [^>]*display="block"', page)) == displays > 0
    article = re.search("<article.*</article>", page, re.DOTALL)[0]
    prose = plain(re.sub("<(code|pre).*?</\\1>", "", article, flags=re.DOTALL))
    assert not re.findall(r".*(?:\\[a-z]+|(?<!R)\$).*", prose)


@pytest.mark.slow
def test_the_navigation_has_guides_then_methods_then_the_reference(site):
    front = (site / "index.html").read_text("utf-8")
    assert "Who pays for the transmission grid?" in front
    pages = re.findall(r'toctree-l1"><a [^>]*href="([^"]+)\.html"', front)
    methods = [f"docs/methods/{source.stem}" for source in METHODS]
    start = pages.index("CONTRIBUTING") + 1
    assert pages[:2] == ["docs/guide", "docs/tutorial"]
    assert pages[start : start + len(methods) + 1] == [*methods, "docs/reference/gridtariff"]


@pytest.mark.slow
def test_pages_load_nothing_from_the_network_and_their_files_exist(site):
    for page in site.rglob("*.html"):
        for tag, url in re.findall(
            r'<(\w+)\s[^>]*?\b(?:src|href)="([^"#?]+)', page.read_text("utf-8")
        ):
            if re.match(r"\w+:|//", url):
                assert tag == "a", f"{page.name} loads {url}"
            else:
                assert (page.parent / unquote(url)).is_file(), f"{page.name} refers to {url}"
    remote = re.compile(r"""(?:url\(|@import\s|\bimport\(|\bfetch\()\s*["']?(?:https?:)?//""")
    files = [file for file in site.rglob("*") if file.suffix in (".css", ".js", ".html")]
    assert [file.name for file in files if remote.search(file.read_text("utf-8"))] == []
