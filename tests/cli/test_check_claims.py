from pathlib import Path

import pytest


def add(line):
    Path("sir.rab").write_text(Path("sir.rab").read_text() + line + "\n")


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("claim R0 ~ 3.0", 0, "sir.rab:10: the claim holds"),
        ("claim R0 == beta/gamma", 1, "the stated formula times 100"),
        ("erratum R0 ~ 3.0", 1, "the erratum FAILS"),
        ("erratum stable(disease_free) with gamma = 0.6", 1, "UNDECIDED"),
    ],
)
def test_check_gives_the_verdict_and_its_status(rabc, line, status, said):
    add(line)
    assert said in rabc("check sir.rab", status).stdout


def test_bad_input_outranks_a_failed_claim(rabc):
    add("claim R0 < 1")
    Path("bad.rab").write_text("claim")
    rabc("check .", 2)


def test_compile_goes_on_and_warns(rabc):
    add("claim R0 < 1")
    assert "sir.rab:10: warning: the claim fails" in rabc("compile sir.rab").stderr
    assert "the claim FAILS" in Path("generated/sir/analysis.md").read_text()
