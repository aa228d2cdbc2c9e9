"""Case files as people save and mistype them."""

import codecs

import pytest

import limitfe
from limitfe.case import limits
from limitfe.case.files.text import WESTERN, decode
from tests.reference.benchmarks import CASES

CLEAN = """title = "Böschung, 45°"

[slope]
height = 9.0
angle = 45
depth_factor = 2.0

[materials.clay]
unit_weight = 19.0
cohesion = 20.0
friction_angle = 35

[analysis]
find = "factor_of_safety"
"""
LOAD = "[[loads]]\nfrom = [10, 9]\nto = [12, 9]\n"


@pytest.fixture
def read(tmp_path):
    def read(contents):
        path = tmp_path / "case.toml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return limitfe.load(path)

    return read


@pytest.mark.parametrize(
    "contents",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.encode() + b"\x1a",
        CLEAN.replace("factor_of", "\uff46actor_of"),
        CLEAN.replace("height = ", "height\xa0=\xa0"),
        CLEAN.replace("[slope]", "[SLOPE]")
        .replace("cohesion", "Cohesion")
        .replace("factor_of", "Factor_Of"),
    ],
    ids=range(13),
)
def test_saved_another_way_it_is_the_same_case(read, contents):
    assert read(contents) == read(CLEAN)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le", "utf-32-be"])
@pytest.mark.parametrize("title", ["Böschung", "argile à silex", "kN/m³", "30°"])
def test_western_names_are_spelt_rightly(read, title, encoding):
    assert read(CLEAN.replace("Böschung, 45°", title).encode(encoding)).title == title
    numbers = f"{title}\n" + "1.5,2.25\n" * 300
    assert decode(numbers.encode(encoding), WESTERN) == numbers


def test_a_stray_byte_changes_no_number(read):
    assert read(CLEAN.encode() + "# é\n".encode("cp1252")).materials == read(CLEAN).materials


@pytest.mark.parametrize(
    ("page", "title"), [("cp1251", "Откос в глине"), ("cp932", "斜面の安定の表示")]
)
def test_other_code_pages_give_the_same_numbers(read, page, title):
    with pytest.warns(UnicodeWarning, match="save it as UTF-8"):
        case = read(CLEAN.replace("Böschung, 45°", title).encode(page))
    assert case.model_copy(update={"title": ""}) == read(CLEAN).model_copy(update={"title": ""})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[slope]", "[slope", "not valid TOML.*line 3"),
        (
            "cohesion",
            "cohesian",
            r"materials\.clay: unknown key 'cohesian'\. Did you mean 'cohesion'",
        ),
        ("[analysis]", "[analisys]", "Did you mean 'analysis'"),
        ("height = 9.0\n", "", r"slope\.height: is missing"),
        ("= 20.0", "= -1", r"materials\.clay\.cohesion: must be greater than or equal to 0"),
        ("= 20.0", "= nan", "cohesion: must be a finite number"),
        ("= 9.0", "= inf", "height: must be a finite number"),
        ("= 9.0", "= " + "9" * 400, "height: must be a finite number"),
        ("= 35", "= 90", "friction_angle: must be less than 90"),
        ("= 45", "= 91", "angle: must be less than or equal to 90"),
        ("= 2.0", "= 0.9", "depth_factor: must be greater than or equal to 1"),
        ("= 19.0", "= true", "unit_weight: must be a number"),
        ("= 19.0", '= "19"', "unit_weight: must be a number"),
        ("= 19.0", "= 19,5", "19,5 has a decimal comma.*line 9"),
        ("= 19.0", '= "19,5"', "unit_weight: 19,5 has a decimal comma"),
        (
            "[analysis]",
            "[[loads]]\nfrom = [10,5, 9]\nto = [12, 9]\npressure = 1\n[analysis]",
            r"loads\[1\]\.from.*decimal comma",
        ),
        ("[analysis]", "[[loads]]\nfrom = [10,05, 9]\n[analysis]", "decimal comma"),
        (
            "[analysis]",
            LOAD + "pressure = -5\n[analysis]",
            r"loads\[1\]\.pressure.*greater than or equal",
        ),
        ("angle = 45", "angle = 45\nAngle = 30", "given twice"),
        ('"factor_of_safety"', '"fos"', r"analysis\.find: must be 'factor_of_safety'"),
        ('"factor_of_safety"', '"load_multiplier"', "multiplied = true"),
        ("cohesion = 20.0\nfriction_angle = 35", "", "has no strength"),
        ("[analysis]", '[analysis]\ncompare = ["bishp"]', "Did you mean 'bishop'"),
        ("[analysis]", '[mesh]\nfile = "a.msh"\n[analysis]', "exactly one of"),
        ("[analysis]", '[boundary]\nleft = "roller"\n[analysis]', "no sides to hold"),
        (
            "[analysis]",
            "[materials.sand]\nunit_weight = 1\ncohesion = 1\n[analysis]",
            "one material",
        ),
        (
            "[analysis]",
            "[water]\ntable = [[0, 0], [1, 0]]\n[analysis]",
            r"water\.unit_weight: is missing",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file(read, old, new, message):
    assert old in CLEAN
    with pytest.raises(limitfe.CaseError, match=rf"case\.toml: .*{message}"):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "contents", [b"", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff", b"a = " + b"[" * 5000]
)
def test_what_is_no_case_is_refused(read, contents):
    with pytest.raises(limitfe.CaseError):
        read(contents)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(limitfe.CaseError, match="cannot read the file"):
            limitfe.load(path)


def test_an_oversized_file_is_refused(read):
    with pytest.raises(limitfe.CaseError, match="limit of 2 MB"):
        read(CLEAN + "#" * limits.CASE_FILE_BYTES)


@pytest.mark.parametrize("path", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_shipped_case_loads_and_survives_a_round_trip(path):
    case = limitfe.load(path)
    assert case.title
    assert limitfe.from_dict(case.as_dict()) == case
