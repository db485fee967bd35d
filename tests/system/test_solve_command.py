import json

import pytest

from problems import CASES, check_answer
from wpmec import InputError, Problem

PROBLEM = CASES[1]["problem"]


def with_user(**keys):
    return PROBLEM | {"users": [PROBLEM["users"][0], PROBLEM["users"][1] | keys]}


def test_json_lines_give_one_answer_a_line(cli):
    cases = [case for case in CASES if case["scheme"] == "joint"]
    lines = "".join(json.dumps(case["problem"]) + "\n" for case in cases)
    answers = map(json.loads, cli("solve", "-", "--json", stdin=lines).stdout.splitlines())
    for case, answer in zip(cases, answers, strict=True):
        assert answer["status"] == case["expected"]["status"]
        if answer["status"] == "optimal":
            check_answer(case["problem"], answer)
        else:
            assert " W" in answer["reason"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(quick_cli, tmp_path, encoding):
    text = json.dumps(with_user(name="[red]föhn"), indent=2, ensure_ascii=False)
    (tmp_path / "p.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    printed = quick_cli("solve", "p.json").stdout
    assert "2.50403 J" in printed
    assert "[red]föhn" in printed


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "holds no problem"),
        ('{"block_s": 0,2}', "line 1, column 15"),
        ('{"block_s": 1, "block_s": 2}', "given twice"),
        ("[" * 100_000, "nests"),
        (json.dumps(PROBLEM) + "\n\n" + json.dumps(with_user(kappa=-1)), "line 3: users[1]: kappa"),
    ],
    ids=["empty", "comma", "repeat", "deep", "later"],
)
def test_a_bad_file_is_refused_before_anything_is_solved(quick_cli, tmp_path, text, named):
    (tmp_path / "p.json").write_text(text)
    result = quick_cli("solve", "p.json", "--json", status=2)
    assert "p.json" in result.stderr
    assert named in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (PROBLEM | {"block_s": float("nan")}, "block_s is nan"),
        (PROBLEM | {"noise_w": -1}, "noise_w is -1"),
        (PROBLEM | {"bandwidth_hz": "2 MHz"}, "in SI units"),
        (PROBLEM | {"block_s": True}, "block_s is True"),
        (PROBLEM | {"block_s": None}, "block_s is None"),
        (PROBLEM | {"max_total": 1}, "Did you mean 'max_total_w'"),
        (PROBLEM | {"airtime_s": 9}, "longer than block_s"),
        (PROBLEM | {"users": []}, "0 users"),
        (PROBLEM | {"users": PROBLEM["users"] * 1001}, "2,002 users"),
        (PROBLEM | {"users": [3]}, r"users\[0\]: a user must be an object"),
        ({"users": []}, "block_s is missing"),
        ([PROBLEM], "must be an object"),
        (with_user(efficiency=30), "efficiency is 30"),
        (with_user(task_bits=10**400), "task_bits"),
        (with_user(downlink=[[1, 0]]), r"users\[1\]: downlink has 1 entries"),
        (with_user(downlink=[[1, 0], [1]]), "pairs"),
        (with_user(downlink=[["1", "0"]] * 4), "pairs"),
        (with_user(downlink=[[float("inf"), 0]] * 4), "finite"),
        (with_user(downlink=[[1, 0]] * 129), "from 1 to 128"),
    ],
)
def test_a_bad_problem_names_its_key(data, named):
    with pytest.raises(InputError, match=named):
        Problem.from_dict(data)


def test_an_unknown_scheme_gets_a_suggestion(quick_cli):
    result = quick_cli("solve", "-", "--scheme", "isotrpic", stdin=json.dumps(PROBLEM), status=2)
    assert "Did you mean 'isotropic'?" in result.stderr
