"""TOML that is small but ruinous is refused before it is parsed, and honest TOML never is."""

import tomllib

import pytest

from limitfe import CaseError
from limitfe.case import reading

DOTTED = "a." * 30_000 + "b"
RUINOUS = {
    "key": f"{DOTTED} = 1",
    "no value": DOTTED,
    "header": f"[{DOTTED}]",
    "list header": f"[[ {DOTTED} ]]",
    "inline": f"x = [{{ y = 1, {DOTTED} = 1 }}]",
    "quoted": "\"a\" . 'b'\t." * 9_000 + "c = 1",
    "empty parts": '"".' * 20_000 + "c = 1",
    "digits": "1." * 30_000 + "1 = 1",
    "after a comment": f'# """\n{DOTTED} = 1',
    "after strings": f'x = {{ y = """a\\""""", z = \'\'\'#\'\'\'\', w = "\\\\", {DOTTED} = 1 }}',
    "after a string in a list": f'x = [\n["""\n"""], {{ {DOTTED} = 1 }}]',
    "many keys": "".join(f"k{n}.{'a.' * 14}b = 1\n" for n in range(4_000)),
    "many headers": "".join(f"[k{n}]\n" for n in range(50_001)),
    "long name": "a" * 60_000 + " = 1",
}


@pytest.mark.parametrize("name", RUINOUS)
def test_a_ruinous_key_never_reaches_the_parser(monkeypatch, name):
    monkeypatch.setattr(tomllib, "loads", lambda _: pytest.fail("it was parsed"))
    with pytest.raises(CaseError, match=r"at most .*at line \d") as refusal:
        reading.parse(RUINOUS[name])
    assert len(str(refusal.value)) < 200


def test_no_break_spaces_do_not_hide_a_long_key():
    with pytest.raises(CaseError, match="at most 16 parts"):
        reading.parse("a\xa0." * 100 + "b = 1")


@pytest.mark.parametrize(
    "text",
    ["{a.a.a.a.a.a.a.a = " * 200 + "1" + "}" * 200, "[" * 99 + "]" * 99],
    ids=["tables", "lists"],
)
def test_deep_values_are_refused(text):
    with pytest.raises(CaseError, match="nested too deeply"):
        reading.parse(f"x = {text}")


def test_dots_in_text_comments_and_numbers_are_not_keys():
    rows = "[1.5, 2.5],\n" * 60_000
    text = f"""# {DOTTED} = 1
a = "\\" {DOTTED}"
b = '{DOTTED}'
c = \"\"\"\n[{DOTTED}]\n\"\"\"
d = '''it's\n{DOTTED} = 1'''
materials."No. 1.2".cohesion = 1.5
e = [\n{rows}]
"""
    assert reading.parse(text) == tomllib.loads(text)
