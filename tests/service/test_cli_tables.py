"""A table for a parameter, from a file as people save it."""

import pytest

from shearsweep_service.cli.values import names_a_file, read_table, words
from shearsweep_service.refusals import InvalidError
from shearsweep_service.sweeps.request import parse_request


@pytest.mark.parametrize(
    "content",
    [
        b"0.5 10\n1 -2.5\n",
        b"# r u\n\n5e-1\t1.0D1  # the core\n1.\t-2.5",
        b'\xef\xbb\xbf"r","u"\r\n"0.5","10"\r\n1, -2.5\r\n',
        b"r;U(r)\r\n0,5;10\r\n1;-2,5\r\n",
        b"0,5\t10\n1\t-2,5\n",
        b'@ title "U"\n.5,10\n1,-2.5\n',
        "r\tu\n0.5\t10\n1\t−2.5\n".encode("utf-16"),
    ],
)
def test_two_columns_are_read_however_they_were_saved(tmp_path, content):
    (tmp_path / "u").write_bytes(content)
    assert read_table(f"@{tmp_path}/u", ["r", "u"]) == {"r": [0.5, 1], "u": [10, -2.5]}


R = [0.5, 1, 1.5]
U = [10, -2.5, 0]


def table(row, above=""):
    return above + "".join(
        row.format(i=i, r=r, u=u) + "\n" for i, r, u in zip("123", R, U, strict=True)
    )


def potential(tmp_path, content):
    (tmp_path / "u.txt").write_text(content, "utf-8")
    return read_table(str(tmp_path / "u.txt"), ["r", "u"])


LAYOUTS = {
    "lammps": table("{i} {r} {u} 7", "# UNITS: lj\n\nMORSE\nN 3 R 0.5 1.5\n\n"),
    "lammps with a count alone": table("{i} {r} {u} 7", "MORSE\nN 3\n\n"),
    "lammps, with distances in its range alone": table("1 0 {u} 7", "MORSE\nN 3 R 0.5 1.5\n\n"),
    "votca with undefined rows": table("{r} {u} i", "0.1 0 u\n"),
    "a core past any height": table("{r} {u}", "0.001 1e300\n"),
    "hoomd-blue": table("{r} {u} 7"),
    "hoomd-blue with a header": table("{r} {u} 7", "# r V F\n"),
    "votca": table("{r} {u} i"),
    "votca with errors": table("{r} {u} 0.1 i", "0 nan 0 u\n"),
    "gromacs": table("{r} 0 0 0 0 {u} 7", "# by hand\n0 0 0 0 0 0 0\n"),
    "swapped": table("{u},{r}", "u,r\n"),
    "swapped, above its units": table("{u},{r}", "u,r\neV,Å\n"),
    "swapped, above a remark": table("{u} {r}", "# u r\n# second try\n"),
    "force first": table("{r};7;{u}", "Distance (nm);Force;Energy (kT)\n"),
    "with the index of pandas": table("{i},{r},{u}", ",r,Morse\n"),
    "in reduced units": table("{r} 7 {u}", "# r/sigma F*sigma/kT U/kT\n"),
    "with units as suffixes": table("7,{u},{r}", "force_pN,U_kT,r_nm\n"),
    "with its slope first": table("{r} 7 {u}", "# r V'(r) V(r)\n"),
    "with its error first": table("{r} 7 {u}", "# r U_err U\n"),
    "in single quotes": table("{u},{r}", "'U','r'\n"),
    "under a title": table("{r} {u}", "# force field\n"),
    "an infinite core": table("{r} {u}", "# r  -ln g(r)\n0 inf\n0.25 nan\n"),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_a_potential_is_read_in_the_layout_of_each_program(tmp_path, content):
    assert potential(tmp_path, content) == {"r": R, "u": U}


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("# a\n1 0.5 3 4\n", "there are 4 columns; give r and u alone"),
        ("0.5 1\n1 nan\n", "line 2: column u holds 'nan'"),
        (table("{r} {u}") + "r u\n", "line 4: column r holds 'r', which is not a number"),
        ("0 inf\n0.5 inf\n1 0\n2 0\n", "line 2: the energy is infinite .* write 100"),
        (table("{i} {r} {u} 7", "A\nN 3 R 1 2\n\n"), "line 4: r is '0.5', where the range"),
        ("r u\n", "there are no rows"),
        (table("{r},{u}", "r,u\nn/a,20\n"), "line 2: column r holds 'n/a'"),
        (table("{r},{u}", "r,u\nn/a,n/a\n"), "line 2: column r holds 'n/a'"),
        (table("{r},{u}", "r,u\nlost,too\n"), "line 2: this is no row"),
        (table("{r} {u}", "O.25 20\n"), "line 1: column r holds 'O.25'"),
        (table("{r} {u}", "0.25\n"), "line 1: a ragged row"),
        (table("{r} {u}") + "2\n", "line 4: a ragged row"),
        (table("{r} {u}", "0.25 -inf\n"), "line 1: column u holds '-inf'"),
        (table("{r} {u}", "# r  force\n"), "'force' is not an energy"),
        (table("{r},{u}", "r,g(r)\n"), r"'g\(r\)' is not an energy"),
        (table("{r} {u}", '@ xaxis label "r (nm)"\n@ yaxis label "g(r)"\n'), "not an energy"),
        (table("{r} {u}", "# r^2 u\n"), "is not the distance"),
        (table("{r} 1 1 -1 1 {u} 7"), "several of f, g and h"),
        (table("{i} {r} {u} 7", "MORSE\nN 4\n\n"), "3 lines, where it states N 4"),
        (LAYOUTS["lammps"] * 2, "give one whole section"),
    ],
)
def test_anything_else_is_refused_with_its_line_or_cause(tmp_path, content, complaint):
    with pytest.raises(ValueError, match=complaint):
        potential(tmp_path, content)


@pytest.mark.parametrize("r", ["r", "r/nm", "r_nm", "distance[A]"])
@pytest.mark.parametrize(
    "name", ["Fx", "F*sigma/kT", "force/pN", "pair_force", "-dU/dr", "U'(r)", "g_AA", "gofr", "RDF"]
)
def test_no_spelling_of_a_force_or_a_distribution_passes_for_the_energy(tmp_path, r, name):
    with pytest.raises(ValueError, match="is not an energy"):
        potential(tmp_path, table("{r} {u}", f"# {r} {name}\n"))


def test_the_columns_of_any_other_table_go_by_name_or_by_order(tmp_path):
    for content in (table("{u},7,{r}", "y,z,x\n"), table("{r},{u}")):
        (tmp_path / "law").write_text(content)
        assert read_table(f"@{tmp_path}/law", ["x", "y"]) == {"x": R, "y": U}


def test_a_formula_is_never_taken_for_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("wca", "mine.ibi"):
        (tmp_path / name).touch()
    assert not any(map(names_a_file, ["wca", "1/r", "exp(-r)/r**1.5", "r", "0.5*r+" * 99]))
    assert all(map(names_a_file, ["@r", "u.txt", "runs/Morse.DAT", "mine.ibi"]))


def test_commas_between_the_constants_of_a_formula_make_no_list():
    assert list(words("min(r,1)*a/r^n; a=2, n=6,wca")) == ["min(r,1)*a/r^n; a=2, n=6", "wca"]


def test_a_mistake_in_every_row_is_told_once_and_in_short_numbers():
    table = {"r": list(range(100)), "u": [1e200] * 100}
    with pytest.raises(InvalidError) as refusal:
        parse_request({"pe": 1, "system": {"potential": table}})
    (problem,) = refusal.value.detail
    assert problem["msg"].endswith("equal to 1e+100 (and 99 more like it)")
