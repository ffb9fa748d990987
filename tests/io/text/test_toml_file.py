import pytest
from pydantic import BaseModel

from simval.acquisition.spec import ProtocolSpec
from simval.errors import InputError
from simval.io.text.toml_file import read_toml, validate
from simval.settings.walk import WALKERS

TWO_SHELLS = "directions = 6\n\n[[shells]]\nb = 1000\n\n[[shells]]\nb = 2000\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    return read_toml(tmp_path / "p.toml", ProtocolSpec)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_line_ends_and_letter_case(tmp_path, encoding):
    text = "# µm\nte = 80\n" + TWO_SHELLS.upper().replace("\n", "\r\n")
    spec = read(tmp_path, text, encoding)
    assert (spec.TE, spec.directions, [shell.b for shell in spec.shells]) == (80, 6, [1000, 2000])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_SHELLS + "bigdelta = 3", r"line 8, shells\[2\].bigdelta: unknown key.*'big_delta'"),
        (TWO_SHELLS.replace("2000", "-1"), r"line 7, shells\[2\].b: -1 cannot be used.*greater than 0"),
        ("shells = [\n{ b = 1000 },\n{ b = 0 },\n]", r"line 3, shells\[2\].b"),
        (TWO_SHELLS.replace("= 6", "= 0"), "line 1, directions.*greater than or equal to 1"),
        (TWO_SHELLS + "B = 3", "unknown key 'B'"),
        ("directions = 6", "the key 'shells' is missing"),
        ("TE = 80,5", "line 1.*decimals with a point"),
        ("TE = 80 ms", "number alone"),
        ("description = “x”", "straight quotation marks"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_errors_give_the_line_and_the_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.toml.*{message}"):
        read(tmp_path, text)


def test_a_refused_setting_is_named_once():
    class Walk(BaseModel):
        walkers: int = WALKERS.field()

    class Study(BaseModel):
        walk: Walk

    with pytest.raises(InputError, match=r"^walk\.walkers: 1 cannot be used\. Give a whole number"):
        validate({"walk": {"walkers": 1}}, Study)
