import numpy as np
import pytest

from ptoemu.errors import InputError
from ptoemu.records import tables
from ptoemu.records.tables import read_table
from ptoemu.records.timebase import Timing, on_one_clock
from ptoemu.rig.rig import load_rig

CLEAN = "Time [s],Heave [m],Force [N]\n0,0.0125,-1250.5\n0.01,-0.5,3\n0.02,0.002,4e-3\n"
FORMS = {
    "clean": CLEAN.encode(),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "title lines": ("Forsøg 12, kar 2\nRate,100\n\n" + CLEAN).encode("cp1252"),
    "comment heading": ("# " + CLEAN).encode(),
    "blank rows and a footer": (CLEAN.replace("\n0.01", "\n\n,,\n0.01") + "Total,1,2\nEnd of file\n").encode(),
    "trailing delimiters": CLEAN.replace("\n", ",\n").encode(),
    "cut in mid-line": (CLEAN + "0.03,0.1").encode(),
    "units row": b"TIME,heave,force\nms,mm,kN\n0,12.5,-1.2505\n10,-500,0.003\n20,2,0.000004\n",
    "quoted thousands": CLEAN.replace("-1250.5", '"-1,250.5"').encode(),
    "clock times": b"Time,Heave,Force\n14:05:09.99,0.0125,-1250.5\n14:05:10.00,-0.5,3\n14:05:10.01,0.002,4e-3\n",
    "thousands with points": b"Time;Heave [um];Force\n0;12.500;-1.250,5\n0,01;-500.000;3\n0,02;2.000;0,004\n",
    "a note on two lines": CLEAN.replace("[N]", "[N],Note").replace(",3\n", ',3,"5"" of\nwater"\n').encode(),
    "an index column": b",t (s),Heave (m),Force\n0,5,0.0125,-1250.5\n1,5.01,-0.5,3\n2,5.02,0.002,4e-3\n",
}


def table(tmp_path, data):
    (tmp_path / "log.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_table(tmp_path / "log.csv")


def times(read):
    return on_one_clock(read, [], Timing()).time


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(tmp_path, form):
    read = table(tmp_path, FORMS[form])
    assert times(read) == pytest.approx([0, 0.01, 0.02])
    assert read.column("Heave").values == pytest.approx([0.0125, -0.5, 0.002])
    assert read.column("force").values == pytest.approx([-1250.5, 3, 0.004])


def test_empty_cells_are_missing_samples(tmp_path):
    read = table(tmp_path, "t,x,y\n0,1,2\n1,,2\n2,#N/A,2\n3,4,2\n")
    assert np.isnan(read.column("x").values).tolist() == [False, True, True, False]


def test_a_failed_formula_is_a_missing_sample_and_not_a_comment(tmp_path):
    read = table(tmp_path, "x,t\n1,0\n#DIV/0!,1\n# paused,2\n4,3\n")
    assert times(read).tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows"),
        ("0,1\n1,2\n", "no heading"),
        ("t;x\n0;1,234\n1;2,345\n", "decimals or thousands"),
        ("t,x,y\n0,1,1\n1,oops,1\n2,3,1\n", 'line 3: "oops"'),
        ("t,x\nabout 0,1\n1,2\n2,3\n", 'line 2: "about 0"'),
        ("t,x\n0,1\n2,1\n1,1\n", "line 4"),
        ("t,x,x\n0,1,2\n1,2,3\n", "columns 2 and 3"),
        ("a,x\n0,1\n1,2\n", "--map time="),
        ("t,x\n0,1\n1,2\n2,3,5\n3,1\n", "line 4: has 3 cells"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, text, words):
    def read():
        found = table(tmp_path, text)
        return times(found), found.column("x")

    with pytest.raises(InputError, match=words):
        read()


@pytest.mark.parametrize("form", ["plain", "decimal commas", "odd", "with words"])
def test_a_long_table_is_read_in_blocks_as_it_would_be_cell_by_cell(tmp_path, monkeypatch, form):
    random = np.random.default_rng(1)
    lines = [f"{n / 100},{x:.5g},{n % 7}" for n, x in enumerate(random.normal(size=3000))]
    for at in random.integers(1, 3000, 40 * (form == "odd")):
        lines[at] = random.choice(["", f"{at / 100},,1", "# paused", "t,x,y", f"{at / 100},#N/A,", f"{at / 100},2"])
    lines[2000] += "oops" * (form == "with words")
    text = "\n".join(["Title", "t,x,y", *lines, "End of the log", ""])
    text = text.replace(",", ";").replace(".", ",") if form == "decimal commas" else text
    slowly = table(tmp_path, text)
    monkeypatch.setattr(tables, "_LONG", 1000)
    quickly = table(tmp_path, text)
    assert (list(quickly.lines), quickly.numbers is None) == (slowly.lines, form == "with words")
    assert np.array_equal(quickly.column("x").values, slowly.column("x").values, equal_nan=True)


@pytest.mark.parametrize(("name", "size", "read"), [("log.csv", 2001e6, read_table), ("rig.toml", 5e6, load_rig)])
def test_a_file_beyond_its_limit_is_refused_unread(tmp_path, name, size, read):
    with (tmp_path / name).open("wb") as file:
        file.truncate(int(size))
    with pytest.raises(InputError, match="the most is"):
        read(tmp_path / name)
