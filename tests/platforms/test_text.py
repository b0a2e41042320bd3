"""On Windows, the usual encoding is not UTF-8, and a line ends with two characters."""

import ast
import io
import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.cli import main
from neurozoo.user_code.hashing import CodeWalker


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u5988"), ("cp936", "妈")])
def test_commands_print_in_the_encoding_of_the_console(trials, monkeypatch, encoding, shown):
    nz.Cohort({"妈 ǚ µ ✓": trials}).save("saved")
    for name, errors in (("stdout", "strict"), ("stderr", "backslashreplace")):  # as Python opens them
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, errors, write_through=True))
    for arguments, status, stream in ((["prepare", "saved"], 0, sys.stdout), (["report", "妈✓"], 2, sys.stderr)):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == status and shown in stream.buffer.getvalue().decode(encoding)


def test_the_package_names_an_encoding_wherever_it_opens_text(project):
    def lacks_encoding(call):
        if not isinstance(call, ast.Call) or any(keyword.arg == "encoding" for keyword in call.keywords):
            return False
        method, arguments = getattr(call.func, "attr", None), [ast.unparse(argument) for argument in call.args]
        is_text_mode = any(argument in ("'r'", "'w'", "'a'", "'x'", "'rt'", "'wt'") for argument in arguments[:1])
        return (method, len(arguments)) in (("read_text", 0), ("write_text", 1)) or (method == "open" and is_text_mode)

    sources = {file: file.read_bytes() for file in (project / "neurozoo").rglob("*.py")}
    trees = {
        file: ast.parse(text) for file, text in sources.items() if re.search(rb"\.(\w+_text\(|open\(.[rwax]t?\")", text)
    }
    assert [(file, call.lineno) for file in trees for call in ast.walk(trees[file]) if lacks_encoding(call)] == []


def test_a_table_in_a_users_code_has_the_same_hash_on_every_system(monkeypatch):
    table, facts = pd.DataFrame({"weight": [1, 2]}), []
    for line_end in ("\n", "\r\n"):
        monkeypatch.setattr(os, "linesep", line_end)
        facts.append(list(CodeWalker().facts(table)))
    assert facts[0] == facts[1]


def test_a_record_that_notepad_saved_again_still_opens(trials):
    trials.save("saved")
    record = Path("saved/trials.json")
    record.write_bytes(b"\xef\xbb\xbf" + record.read_bytes() + b"\r\n")
    assert len(nz.Trials.load("saved")) == len(trials)
