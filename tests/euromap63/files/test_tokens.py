from fbc.euromap63.files.tokens import Dimensions, Token, TokenTable, standard_tokens

TABLE = TokenTable(standard_tokens(Dimensions(unit=2, material=3, barrel=5, mould=1)))


def test_the_tables_of_3_11_are_whole():
    # Machine status, barrel, mould, other temperatures, process monitoring.
    assert len({name.partition("[")[0] for name in TABLE}) == 21 + 10 + 9 + 6 + 49


def test_indices_run_from_one_to_the_dimension():
    assert [name for name in TABLE if name.startswith("ActTimFill")] == ["ActTimFill[1]", "ActTimFill[2]"]
    assert "SetDescMat[2,3]" in TABLE
    assert not any(TABLE.find(name) for name in ("ActTmpBrlZn[1,6]", "ActTmpBrlZn[0,1]", "ActTmpBrlZn"))


def test_aliases():
    assert {TABLE.find(f"Act{force}Clp").name for force in ("Fre", "Frc", "Fce")} == {"ActFreClp"}
    assert TABLE.find("SetDescMold").name == "SetDescMld"


def test_only_setpoints_are_writable_unless_a_vendor_says_otherwise():
    assert (TABLE["SetTimCyc"].writable, TABLE["ActCntCyc"].writable) == (True, False)
    assert TokenTable([*TABLE.values(), Token("ActCntCyc", writable=True)])["ActCntCyc"].writable


def test_nearest():
    assert TABLE.nearest("ActTmpBrlZn") == "ActTmpBrlZn[1,1]"
    assert (TABLE.nearest("acttimcyc"), TABLE.nearest("@Quite.Unlike")) == ("ActTimCyc", "")
