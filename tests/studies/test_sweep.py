import csv
import json
import math
import threading

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import rabc
from analysed import case_text
from rabc._cli import main
from rabc._studies.sweep import run
from support import CASES, EXPECTED, case_id

SIR = """
compartment S = 990
infected I = 10
compartment R
rate beta = 0.5 in 0.2 .. 1, gamma = 0.2 in 0.1 .. 0.3
S -> I @ beta*I/1000
I -> R @ gamma
"""


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def sweep(tmp_path):
    def swept(text, vary=None, **options):
        return rabc.loads(text).sweep(tmp_path / "rows.csv", vary, **options)

    return swept


@pytest.mark.parametrize(
    "row", [r for r in EXPECTED if r["order"] != 0.95 and len(r["set"]) != 1], ids=case_id
)
def test_rows_have_the_reference_r0_and_endemic_state(row, tmp_path):
    model = rabc.load(CASES / row["spec"]).override(row["set"], order=row["order"])
    name, value = next((k, v) for k, v in model.parameters.items() if "beta" in k or k in "βb")
    result = model.sweep(tmp_path / "rows.csv", {name: (value, 2 * value, 2)}, show=model.states)
    first = rows(result.path)[0]
    assert float(first["R0"]) == pytest.approx(row["r0"], rel=1e-9)
    assert int(first["endemic_states"]) == len(row["endemic"]) and not first["error"]
    for expected in sorted(row["endemic"], key=lambda state: state["stable"])[-1:]:
        levels = {x: float(first[f"endemic_{x}"]) for x in model.states}
        assert levels == pytest.approx(expected["state"], rel=1e-8)
        assert first["stable"] == str(expected["stable"]).lower()


def test_the_count_of_states_changes_at_the_fold_and_at_the_threshold(sweep):
    result = sweep(case_text("leaky_vaccine.rab"), {"beta": (0.3, 0.5, 201)})
    beta = result["beta"]
    expected = 2 * (beta > 0.3713671458) - (beta > 0.4339661373)
    assert (result["endemic_states"] == expected).all()


def test_stability_changes_at_the_hopf_points_of_a_map(sweep, tmp_path):
    result = sweep(case_text("wild_dogs.rab"), {"nu": (0, 0.1, 2), "delta": (0, 1000, 2001)})
    hopf = np.where(result["nu"] == 0, 6.474137779, 1.351809490)
    delta, stable = result["delta"], result["stable"]
    assert (stable[delta < 693.259] == (delta > hopf)[delta < 693.259]).all()
    assert not result["endemic"][delta > 693.26].any()
    figure = result.plot(tmp_path / "map.png")
    (line,) = figure.axes[0].collections[-1].get_paths()
    assert line.vertices[:, 1] == pytest.approx(693.259, abs=0.1)


def test_peaks_and_totals_against_the_exact_epidemic(sweep):
    result = sweep(SIR, {"beta": (0.1, 40, 4, "log"), "I": (1, 10, 2)}, until=2000)
    for row in rows(result.path):
        limit, first = 200 / float(row["beta"]), float(row["I"])
        peak = 990 + first - limit * (1 + math.log(990 / limit)) if limit < 990 else first
        total = brentq(lambda z, a=first, b=limit: z + 990 * math.expm1(-(z + a) / b), 0, 990)
        assert float(row["R0"]) == pytest.approx((990 + first) / limit)
        assert float(row["total_infections"]) == pytest.approx(total, rel=1e-5)
        if row["error"]:
            assert "too sharp" in row["error"] and float(row["beta"]) > 5
        else:
            assert float(row["peak_I"]) == pytest.approx(peak, rel=2e-4)
    assert result.failed <= 4


def test_an_outbreak_between_two_readings_is_not_taken_for_the_endemic_level(sweep):
    def slopes(_, y):
        return [0.1 * (1000 - y.sum()) - y[0] * y[1] / 500, y[0] * y[1] / 500 - y[1] / 2]

    exact = solve_ivp(slopes, (0, 20), [990, 10], t_eval=np.arange(0, 20, 1e-3), rtol=1e-9).y[1]
    text = SIR + "R -> S @ 0.1"
    (row,) = rows(sweep(text, {"beta": (2, 2, 1), "gamma": (0.5, 0.5, 1)}, until=36500).path)
    assert float(row["peak_I"]) == pytest.approx(exact.max(), rel=0.03 if row["error"] else 3e-4)


def test_a_peak_at_a_pulse_is_found_between_readings(sweep):
    text = "infected I = 10\nrate g = 50\nparam T = 1\nI -> @ g\nat T: -> I : 70"
    result = sweep(text, {"T": (3.3, 8.77, 2)}, until=1000, endemic=False)
    assert result["peak_I"] == pytest.approx([70, 70])
    assert result["peak_time_I"] == pytest.approx([3.3, 8.77])


def test_a_failed_row_is_marked_and_spoils_no_other(sweep):
    result = sweep(case_text("wild_dogs.rab"), {"a": (0.1, 1, 4), "q": (0.95, 0.95, 1)}, until=1)
    errors = [row["error"] for row in rows(result.path)]
    assert ["r is negative" in error for error in errors] == [True, True, False, False]
    assert result.failed == 2 and result["R0"][-1] == pytest.approx(8.97894513772)


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_samples_fill_the_declared_ranges_and_follow_the_seed(sweep, method):
    beta = sweep(SIR, samples=64, method=method, seed=3)["beta"]
    assert sorted(((beta - 0.2) / 0.8 * 64).astype(int)) == list(range(64))
    assert (sweep(SIR, samples=64, method=method, seed=3)["beta"] == beta).all()
    assert (sweep(SIR, samples=64, method=method, seed=4)["beta"] != beta).all()


def test_indices_against_exact_ones(sweep):
    text = SIR.replace("beta*I", "(a + 2*b)*I").replace("beta = 0.5 in 0.2 .. 1", "a = 1, b = 1")
    vary = {"a": (0, 1), "b": (0, 1), "R": (0, 5)}
    result = sweep(text, vary, samples=500)
    found = result.to_dict()["sensitivity"]["R0"]
    assert found["first_order"] == pytest.approx({"a": 0.2, "b": 0.8, "R": 0}, abs=2e-3)
    assert found["total_order"] == pytest.approx({"a": 0.2, "b": 0.8, "R": 0}, abs=2e-3)
    ranks = [result[name].argsort().argsort() for name in (*vary, "R0")]
    precision = np.linalg.inv(np.corrcoef(ranks))
    partial = -precision[-1, :3] / np.sqrt(precision[-1, -1] * np.diag(precision)[:3])
    assert list(found["prcc"].values()) == pytest.approx(partial, abs=1e-8)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(run, "_CHUNKS", (10, 10, 10))


def test_an_interrupted_sweep_resumes_with_nothing_lost(sweep, small_chunks, tmp_path):
    vary, path = {"beta": (0.1, 1, 9), "gamma": (0.1, 1, 5)}, tmp_path / "rows.csv"
    whole = sweep(SIR, vary).path.read_bytes()
    path.write_text("an earlier result")
    seen = []

    def interrupt(_, done, __):
        if done >= 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(SIR, vary, progress=interrupt)
    assert path.read_text() == "an earlier result"
    with open(tmp_path / "rows.csv.partial", "ab") as file:
        file.write(b"0.55,0.")
    with pytest.raises(rabc.RabcError, match="different sweep"):
        sweep(SIR.replace("1000", "2000"), vary)
    sweep(SIR, vary, progress=lambda _, done, __: seen.append(done))
    assert seen[0] == 20 and path.read_bytes() == whole
    assert [file.name for file in tmp_path.iterdir()] == ["rows.csv"]


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(sweep, small_chunks, monkeypatch):
    distributed = pytest.importorskip("distributed")
    text, vary = case_text("leaky_vaccine.rab"), {"beta": (0.3, 0.5, 30), "phi": (0, 0.1, 10)}
    local = sweep(text, vary).path.read_bytes()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim, lost = cluster.workers[0].process.process, threading.Event()

        def kill(_, done, __):
            if done >= 50 and not lost.is_set():
                victim._process.kill()
                lost.set()

        result = sweep(text, vary, scheduler=cluster.scheduler_address, progress=kill)
    assert lost.is_set() and result.path.read_bytes() == local


def test_the_command(tmp_path):
    spec, out, plot = tmp_path / "sir.rab", tmp_path / "rows.csv", tmp_path / "bars.svg"
    spec.write_text(SIR)
    arguments = ["--vary", "beta", "--vary", "gamma=0.1:1/2", "--vary", "S=10:1000:log"]
    result = CliRunner().invoke(
        main,
        ["sweep", str(spec), *arguments, "--samples", "40", "-o", str(out)]
        + ["--plot", str(plot), "--format", "json"],
    )
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["sensitivity"]["R0"]["prcc"]["gamma"] < -0.5
    assert len(rows(out)) == 40 and plot.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--samples"),
        (["--vary", "beta=0:1"], "LO:HI:N"),
        (["--vary", "beta=0:1:2.5"], "must be whole"),
        (["--vary", "beta=1:0:5"], "must rise"),
        (["--vary", "beta=0:1:5:log"], "above 0"),
        (["--vary", "beta=0:1:99999", "--vary", "gamma=0:1:99999"], "a grid may have"),
        (["--samples", "0"], "samples must be"),
        (["--samples", "9", "--until", "-1"], "end time"),
        (["--samples", "9", "--show", "X"], "cannot show X"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(arguments, message, tmp_path):
    spec = tmp_path / "sir.rab"
    spec.write_text(SIR)
    result = CliRunner().invoke(
        main, ["sweep", str(spec), "-o", str(tmp_path / "a.csv"), *arguments]
    )
    assert result.exit_code == 2 and message in result.stderr
    assert list(tmp_path.iterdir()) == [spec]


def test_newtons_method_finds_both_states_between_the_fold_and_the_threshold(sweep):
    # Bowman et al. (2005), on West Nile virus. Continuation puts the two at 0.00639 and 0.0321.
    text = """
    compartment Mu = 10000, Bu = 1000, S = 10000, R
    infected Mi = 10, Bi, E, I, H
    rate PiM = 25000, PiB = 10, PiH = 1, muM = 0.06, muB = 0.001, muH = 0.00004, dB = 0.1
    rate b = 0.09, alpha = 1/14, delta = 0.1, tau = 0.07, dH = 0.001
    param b1 = 0.16, b2 = 0.88, b3 = 0.88
    let NB = Bu + Bi
    let NH = S + E + I + H + R
    -> Mu : PiM
    -> Bu : PiB
    -> S : PiH
    Mu -> Mi @ b*b1*Bi/NB
    Bu -> Bi @ b*b2*Mi/NB
    S -> E @ b*b3*Mi/NH
    E -> I @ alpha
    I -> H @ delta
    H -> R @ tau
    H -> @ dH
    Bi -> @ dB
    Mu, Mi -> @ muM
    Bu, Bi -> @ muB
    S, E, I, H, R -> @ muH
    """
    result = sweep(text, {"b": (0.0066, 0.031, 24)})
    assert (result["endemic_states"] == 2).all() and (result["stable"] == 1).all()
